"""Output folders: which files they hold, whose they are, and what may replace what.

A folder belongs to one experiment. The stored results are written first, and all else is made
from them, so `matchsim report` can make it again.
"""

from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from ..arguments import require_path
from ..errors import InputError
from ..metrics.summary import summarize
from ..results import formats, plans, records, sweeps
from ..results.files import PARTIAL, as_json, read_json, require_writable, write_atomically
from ..results.formats import as_csv
from ..results.plans import Experiment, SweepPlan
from ..results.records import Results, Table
from ..results.sweeps import SweepResults
from ..results.wording import is_backtest

if TYPE_CHECKING:
    from .page import Page

RESULTS, PLAN, POINTS, FIGURES = records.FILE, "sweep.json", "points", "figures"
REPORT = "report.html"
GOT_FURTHER = "keeps its earlier run of this experiment, which got further"
# Each table of a comparison, with the headings that it has even if it has no rows.
_TABLES: dict[Table, tuple[str, ...]] = {
    "policies": (),
    "pairs": ("a", "b", "difference", "ci95_low", "ci95_high"),
    "vertices": ("policy", "name"),
    "trials": ("policy", "trial", "value", "optimum"),
    "days": ("policy", "date"),
}
_CSV_FILES = ("sweep.csv", "policies.csv", "pairs.csv", "vertices.csv")
_OUR_NAMES = (RESULTS, PLAN, POINTS, FIGURES, REPORT, *_CSV_FILES)


class _Folder:
    """What the folders of a comparison and of a sweep have in common."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.report = self.path / REPORT

    def _require_vacant(self, *more: str) -> None:
        for name in (*_OUR_NAMES, *more):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path} holds a different experiment, or at least its own {name}; "
                    "choose another folder"
                )

    def _require_same(self, differences: list[str]) -> None:
        if differences:
            raise InputError(
                f"{self.path} holds a different experiment (not the same "
                f"{', '.join(differences)}); choose another folder"
            )

    def _write_page(self, page: "Page") -> None:
        if page.figures:
            require_writable(self.path / FIGURES)
        for name, content in page.figures.items():
            write_atomically(self.path / FIGURES / name, content)
        write_atomically(self.report, page.html)


class ResultsFolder(_Folder):
    """The folder of one comparison."""

    def stored(self) -> Results | None:
        return Results.load(self.path) if _exists(self.path / RESULTS) else None

    def claim(self, results: Results) -> Results | None:
        """Make sure that these results can go here. Returns an earlier run's, if any."""
        require_writable(self.path)
        stored = self.stored()
        if stored is None:
            self._require_vacant(*(f"{table}.csv" for table in _tables(results)))
        else:
            self._require_same(Experiment.of(stored).differences(Experiment.of(results)))
        return stored

    def draw(self, results: Results) -> None:
        from .page import results_page  # Matplotlib is slow to import

        for table in _tables(results):
            text = as_csv(results.rows(table), _TABLES[table])
            mark = "" if text.isascii() else "\ufeff"  # tells a spreadsheet that this is UTF-8
            write_atomically(self.path / f"{table}.csv", mark + text)
        self._write_page(results_page(results))


class SweepFolder(_Folder):
    """The folder of a sweep: its plan, and the results of each point that has been run."""

    def plan(self) -> SweepPlan | None:
        file = self.path / PLAN
        return read_json(file, SweepPlan, plans.FORMAT) if _exists(file) else None

    def claim(self, plan: SweepPlan, regenerated: bool = False) -> None:
        """Make the folder this sweep's own, unless it holds another experiment.

        If a generator's instances were `regenerated` with other digests, the plan takes those.
        """
        require_writable(self.path)
        stored = self.plan()
        if stored is None:
            self._require_vacant("summary.csv")
        else:
            excused = {"instance"} if regenerated else set()
            self._require_same([name for name in stored.differences(plan) if name not in excused])
            for leftover in self.path.rglob(f".*{PARTIAL}"):
                leftover.unlink(missing_ok=True)
        if stored is None or regenerated or stored.policies != plan.policies:  # as by a new name
            write_atomically(self.path / PLAN, msgspec.json.format(as_json(plan)))
        require_writable(self.path / POINTS)

    def point(self, plan: SweepPlan, index: int) -> Results | None:
        """A point's results, unless they are missing, damaged or of another experiment."""
        with suppress(InputError):
            results = Results.load(self._point_file(index))
            if Experiment.of(results) == plan.points[index].experiment:
                return results
        return None

    def store(self, plan: SweepPlan, index: int, results: Results) -> None:
        stored = self.point(plan, index)
        if stored is None or _may_replace(stored, results):
            write_atomically(self._point_file(index), results.to_json())

    def draw(self, plan: SweepPlan) -> SweepResults:
        """Write the tables, figures and report of the points so far, and return their results."""
        from .page import sweep_page  # Matplotlib is slow to import

        sweep = summarize(plan, self.finished(plan))
        write_atomically(self.path / "sweep.csv", as_csv(sweep.rows()))
        write_atomically(self.path / "summary.csv", as_csv(sweep.rows("summary")))
        self._write_page(sweep_page(sweep, len(plan.points)))
        return sweep

    def finished(self, plan: SweepPlan) -> Iterator[tuple[int, Results]]:
        for index in range(len(plan.points)):
            if self._point_file(index).exists():
                yield index, Results.load(self._point_file(index))

    def _point_file(self, index: int) -> Path:
        return self.path / POINTS / f"{index:05}.json"


def save(results: Results, path: str | PathLike[str]) -> bool:
    """Store and draw a comparison. False, with nothing written, if the stored run got further."""
    folder = ResultsFolder(path)
    stored = folder.claim(results)
    if stored is not None and not _may_replace(stored, results):
        return False
    write_atomically(folder.path / RESULTS, results.to_json())
    folder.draw(results)
    return True


def redraw(path: Path) -> Path:
    """Draw a comparison's or a sweep's folder again. Returns its report."""
    if plan := SweepFolder(path).plan():
        SweepFolder(path).draw(plan)
    elif results := ResultsFolder(path).stored():
        ResultsFolder(path).draw(results)
    else:
        raise InputError(f"{path}: there is no {RESULTS} or {PLAN} there; --out writes them")
    return path / REPORT


def load(folder: str | PathLike[str]) -> Results | SweepResults:
    """Open the results of a comparison, a backtest or a sweep from the folder that `out` wrote.

    A sweep has the points that are finished so far. Raises `InputError` if there is none of these.
    """
    path = Path(require_path(folder, "folder"))
    if path.is_file() and path.name != PLAN:
        return Results.load(path)
    path = path.parent if path.is_file() else path
    if plan := SweepFolder(path).plan():
        return summarize(plan, SweepFolder(path).finished(plan))
    if results := ResultsFolder(path).stored():
        return results
    raise InputError(f"{path}: there is no {RESULTS} or {PLAN} there; --out writes them")


def stored_table(path: Path, form: str) -> str:
    """A comparison's or a sweep's table, in one of `--format`'s forms. Nothing is written."""
    found = load(path)
    return formats.render(found, form) if isinstance(found, Results) else sweeps.render(found, form)


def _exists(file: Path) -> bool:
    try:
        return file.exists()
    except OSError as error:
        raise InputError(f"{file.parent}: cannot read or write there: {error.strerror}") from None


def _tables(results: Results) -> list[Table]:
    """Those that the results have."""
    has = {"trials": results.optimum.trial_values is not None, "days": is_backtest(results)}
    return [table for table in _TABLES if has.get(table, True)]


def _may_replace(stored: Results, new: Results) -> bool:
    """A run that stopped early or failed does not replace one that got further."""
    return all(a.trials <= b.trials for a, b in zip(stored.policies, new.policies, strict=True))
