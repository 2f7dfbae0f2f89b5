"""The log: structlog events, one JSON object a line."""

from typing import Any, TextIO

import msgspec
import structlog

from ..results.records import Results


class Log:
    """Writes to its own file, and leaves structlog's global settings to the program around it."""

    def __init__(self, file: TextIO) -> None:
        self.problems: list[str] = []
        self._logger = structlog.wrap_logger(
            structlog.WriteLogger(file),
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.processors.JSONRenderer(),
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
        scenario = msgspec.to_builtins(results.scenario)
        self._write("info", "run", seed=results.seed, trials=results.trials, scenario=scenario)
        for policy, row in zip(results.policies, results.rows(), strict=True):
            self._write("error" if policy.error else "info", "policy", **row)
            for vertex in policy.vertices:
                figures = msgspec.structs.asdict(vertex)
                self._write(
                    "info", "vertex", policy=policy.spec, vertex=figures.pop("name"), **figures
                )
