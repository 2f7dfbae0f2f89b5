"""`Results`, which `compare` returns, and the records that it is made of."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from ..arrays import Array
from ..errors import InputError, unknown
from . import findings, formats, rows, terminal
from .files import as_json, read_json
from .findings import *  # noqa: F403  (users' pickles look for those classes here)

FILE = "results.json"
Table = Literal["policies", "pairs", "vertices", "trials", "days"]


class Results(findings.Findings, kw_only=True, dict=True):
    """What `compare` found. Its attributes are the keys of `results.json`.

    `print(results)` shows the ranked table. `results[spec]` is one policy's part, with its
    `ratio`, `value`, `ci95` and `gain`; it raises `KeyError` if no such policy ran.
    """

    def rows(self, table: Table = "policies") -> list[dict[str, Any]]:
        """A table as flat rows, which `pandas.DataFrame` and `polars.DataFrame` take directly.

        "policies" has a row for each policy, "pairs" for each two policies, "vertices" for each
        policy and offline vertex, "trials" for each policy and trial, and "days" for each policy
        and day of a backtest.

        Raises `InputError` for another name, and for the "trials" of results that were stored
        without `per_trial`.
        """
        if table == "trials":
            return rows.trials(self, *_trial_values(self))
        tables = {"policies": rows.policies, "pairs": rows.pairs, "vertices": rows.vertices}
        tables["days"] = rows.days
        if not isinstance(table, str) or table not in tables:
            raise InputError(unknown("table", table, [*tables, "trials"]))
        return tables[table](self)

    def to_json(self) -> str:
        """The text of `results.json`."""
        return as_json(self).decode()

    def to_latex(self) -> str:
        """The ranked table for a paper, with the best ratio in bold. It needs booktabs."""
        return formats.render(self, "latex")

    def to_markdown(self) -> str:
        """The ranked table, after the gain over the baseline if there is one."""
        return formats.render(self, "markdown")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read stored results, given `results.json` or its folder.

        Raises `InputError` if the file is missing, damaged or of a later format.
        """
        file = Path(path)
        return read_json(file / FILE if file.is_dir() else file, cls, findings.FORMAT)

    def __repr__(self) -> str:
        return terminal.as_text(self)

    def _repr_html_(self) -> str:
        return formats.as_html(self)

    def __reduce__(self) -> Any:
        """A pickle keeps the values of the trials, which are not among the fields."""
        return *super().__reduce__(), vars(self)


def hold_trials(
    results: Results, optimum: Array, policies: Mapping[str, Array], store: bool
) -> None:
    """Keep each trial's values for `rows("trials")`. They enter the JSON only if `store`."""
    if not store:
        vars(results)["_trials"] = optimum, policies
        return
    results.optimum.trial_values = optimum.tolist()
    for spec, values in policies.items():
        results[spec].trial_values = values.tolist()


def _trial_values(results: Results) -> tuple[list[float], dict[str, list[float]]]:
    """The optimum's value in each trial, and each policy's."""
    if results.optimum.trial_values is not None:
        return results.optimum.trial_values, {p.spec: p.trial_values or [] for p in results}
    if "_trials" not in vars(results):
        raise InputError(
            "these results were stored without the value of each trial; "
            "run the comparison again with --per-trial, or per_trial=True"
        )
    optimum, policies = vars(results)["_trials"]
    return optimum.tolist(), {spec: values.tolist() for spec, values in policies.items()}
