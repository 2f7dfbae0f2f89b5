"""The log: structlog events, one JSON object a line."""

from typing import Any, TextIO

import msgspec
import structlog

from ..results.records import Results


class Log:
    """Writes to its own file, and leaves structlog's global settings to the program around it."""

    def __init__(self, file: TextIO) -> None:
        self._logger = structlog.wrap_logger(
            structlog.WriteLogger(file),
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.processors.JSONRenderer(),
            ],
            wrapper_class=structlog.make_filtering_bound_logger(0),
        ).bind()

    def trace(self, policy: str, decisions: list[dict[str, Any]]) -> None:
        for decision in decisions:
            self._logger.debug("decision", policy=policy, **decision)

    def results(self, results: Results) -> None:
        """A `run` event; then for each policy a `policy` event, and a `vertex` event per vertex."""
        scenario = msgspec.to_builtins(results.scenario)
        self._logger.info("run", seed=results.seed, trials=results.trials, scenario=scenario)
        for policy, row in zip(results.policies, results.rows(), strict=True):
            (self._logger.error if policy.error else self._logger.info)("policy", **row)
            for vertex in policy.vertices:
                figures = msgspec.structs.asdict(vertex)
                self._logger.info(
                    "vertex", policy=policy.spec, vertex=figures.pop("name"), **figures
                )
