"""The log: structlog events, one JSON object a line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

import msgspec

from ..errors import InputError
from ..results.files import storable
from ..results.records import Results


class Log:
    """Writes to its own file, and leaves structlog's global settings to the program around it."""

    def __init__(self, file: TextIO) -> None:
        import structlog  # here, as it takes a twentieth of a short run that keeps no log

        self.problems: list[str] = []
        self._logger = structlog.wrap_logger(
            structlog.WriteLogger(file),
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.processors.JSONRenderer(default=storable),
            ],
            wrapper_class=structlog.make_filtering_bound_logger(0),
        ).bind()

    def _write(self, level: str, event: str, /, **fields: Any) -> None:
        """A full disk ends the log, but must not cost the results."""
        try:
            if not self.problems:
                getattr(self._logger, level)(event, **fields)
        except OSError as error:
            self.problems.append(f"The log is incomplete: {error.strerror}.")

    def trace(self, policy: str, decisions: list[dict[str, Any]]) -> None:
        for decision in decisions:
            self._write("debug", "decision", policy=policy, **decision)

    def results(self, results: Results) -> None:
        """A `run` event; then for each policy a `policy` event, and a `vertex` event per vertex."""
        scenario = msgspec.to_builtins(results.scenario, enc_hook=storable)
        optimum = {key: getattr(results.optimum, key) for key in ("mean", "ci95", "kind")}
        run = {"seed": results.seed, "trials": results.trials, "baseline": results.baseline}
        self._write("info", "run", **run, scenario=scenario, optimum=optimum)
        for policy, row in zip(results.policies, results.rows(), strict=True):
            self._write("error" if policy.error else "info", "policy", **row)
            for vertex in policy.vertices:
                figures = msgspec.structs.asdict(vertex)
                self._write(
                    "info", "vertex", policy=policy.spec, vertex=figures.pop("name"), **figures
                )


@contextmanager
def logging_to(path: str | PathLike[str] | None, trace: int) -> Iterator[Log | None]:
    """A log in that file, after what it holds. A trace with no file goes to standard error."""
    if path is None:
        yield Log(sys.stderr) if trace else None
        return
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = Path(path).open("a", encoding="utf-8")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: cannot write the log: {error.strerror}") from None
    try:
        yield Log(file)
    finally:
        with suppress(OSError):  # the log has reported it
            file.close()
