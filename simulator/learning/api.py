"""`environment`, which imports Gymnasium only when it is called."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from ..errors import InputError
from ..inputs.loading import ScenarioLike, load
from ..plugins.registry import Registry


def environment(
    scenario: ScenarioLike,
    settings: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | PathLike[str]] = (),
    render_mode: None = None,
) -> Any:
    """A Gymnasium environment in which a step is an arrival, and an episode is a trial.

    The action is an offline vertex's index, or their number to leave the arrival unmatched. The
    reward is what the match earns. `help()` of the environment describes the rest. It needs the
    extra `matchsim[gym]`, and raises `InputError` without it. It draws nothing, so `render_mode`,
    which `gymnasium.make` may pass, can only be None.
    """
    if render_mode is not None:
        raise InputError(f"the environment draws nothing: render_mode is None, not {render_mode!r}")
    try:
        from .episodes import MatchingEnv
    except ModuleNotFoundError as error:
        if error.name != "gymnasium":
            raise
        raise InputError("an environment needs Gymnasium: install matchsim[gym]") from None
    return MatchingEnv(load(scenario, settings or {}, Registry(plugins)).instance)
