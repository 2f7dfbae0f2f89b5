"""An output folder belongs to one experiment."""

from pathlib import Path

from ..errors import InputError
from .files import require_writable
from .records import Results, Table
from .sweeps import PLAN, Experiment

RESULTS = "results.json"
GOT_FURTHER = "keeps its earlier run of this experiment, which got further"
_OUR_NAMES = (RESULTS, PLAN, "report.html", "figures", "points", "sweep.csv")
TABLES: tuple[Table, ...] = ("policies", "pairs", "vertices")


def claim(folder: Path, results: Results) -> Results | None:
    """Make sure that these results can go in the folder. Returns an earlier run's, if any."""
    require_writable(folder)
    if not (folder / RESULTS).exists():
        require_vacant(folder)
        return None
    stored = Results.load(folder)
    if differences := Experiment.of(stored).differences(Experiment.of(results)):
        raise another_experiment(folder, differences)
    return stored


def require_vacant(folder: Path) -> None:
    for name in (*_OUR_NAMES, *(f"{table}.csv" for table in TABLES)):
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds a different experiment, or at least its own {name}; "
                "choose another folder"
            )


def another_experiment(folder: Path, differences: list[str]) -> InputError:
    return InputError(
        f"{folder} holds a different experiment (not the same {', '.join(differences)}); "
        "choose another folder, or delete that one"
    )


def may_replace(stored: Results, new: Results) -> bool:
    """A run that stopped early or failed does not replace one that got further."""
    return all(a.trials <= b.trials for a, b in zip(stored.policies, new.policies, strict=True))
