"""`explain`: one trial of some policies, step by step."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..arguments import whole
from ..engine.setup import Setup
from ..errors import InputError
from ..experiments.request import Request
from ..inputs.loading import ScenarioLike, load
from ..limits import LIMITS
from ..model.sockets import model_of
from ..plugins.registry import Registry
from ..plugins.spec import PolicyLike, resolve
from ..results.files import figure_format, write_atomically
from ..results.formats import html_text
from .text import explanation


class Explanation:
    """What `explain` found. It prints as the command does, and a notebook also shows its figure.

    `optimum` is the trial's optimum or bound, and `values` has what each policy earned, by spec.
    """

    def __init__(self, request: Request, number: int, steps: range | None) -> None:
        if not 0 <= number < LIMITS["trials"]:
            raise InputError(f"the trial must be from 0 to {LIMITS['trials'] - 1:,}, not {number}")
        instance = load(request.scenario, request.settings, request.registry).instance
        chains = [resolve(policy, request.registry, instance) for policy in request.policies or ()]
        if not chains:
            raise InputError("there is no policy to explain")
        self._trial = trial = model_of(instance).explained(Setup(instance, request.seed), number)
        if steps is not None:
            if not isinstance(steps, range) or steps.step != 1 or not 0 <= steps.start < steps.stop:
                raise InputError(f"steps must be a range such as range(100, 140), not {steps!r}")
            if steps.start >= len(trial.types):
                raise InputError(f"this trial has {len(trial.types):,} steps, counted from 0")
            steps = range(steps.start, min(steps.stop, len(trial.types)))
        self._accounts = trial.accounts(chains, steps)
        self._optimal = trial.optimal_splits(like=self._accounts[0].decisions)
        self._text = explanation(trial, self._accounts, self._optimal, steps is not None)
        self.optimum = trial.optimum
        self.values = {account.chain.spec: account.totals[-1] for account in self._accounts}

    def save_figure(self, path: str | PathLike[str]) -> None:
        """Draw each policy's matching beside the optimum's, as .svg, .pdf or .png."""
        from ..report.style import font_note

        form, instance = figure_format(Path(path)), self._trial.instance
        write_atomically(Path(path), self._figure(form))
        if form != "svg" and (note := font_note((*instance.types, *instance.offline))):
            warnings.warn(note, stacklevel=2)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return html_text(self._text, self._figure("svg"))

    def _figure(self, form: str) -> bytes:
        from .figure import figure  # Matplotlib is slow to import

        return figure(self._trial, self._accounts, self._optimal, form)


def explain(
    scenario: ScenarioLike,
    policy: PolicyLike | Sequence[PolicyLike],
    *,
    trial: int = 0,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    steps: range | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
) -> Explanation:
    """One trial of `compare` step by step, and where a policy, or each of several, lost value.

    Of a long trial it shows the costliest steps, or else `steps`. Raises `InputError` for bad
    input, and an exception that names the step if a policy fails.
    """
    request = Request(Registry(plugins), scenario, settings or {}, policy, seed=seed)  # type: ignore[arg-type]
    return Explanation(request, whole(trial, "trial"), steps)
