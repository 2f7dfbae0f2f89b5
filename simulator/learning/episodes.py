"""The loop of a trial, driven by an agent."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from ..arguments import whole
from ..arrays import Array
from ..engine.loop import Loop
from ..engine.setup import Setup
from ..errors import InputError, unknown
from ..model import objective
from ..model.instance import HEAVIEST, Instance
from ..model.sockets import model_of
from ..plugins.registry import Registry
from ..plugins.spec import resolve
from ..protocol.batch import BatchPolicy

TRAINING = (2**40, 2**62)  # the numbers of its trials, far past any that `compare` reaches
Observation = dict[str, Any]


class Agent(BatchPolicy):
    """Stands in the loop for the agent, whose actions replace its choices."""

    objectives, features = tuple(objective.OBJECTIVES), tuple(objective.FEATURES)

    def choose(self, batch: Any) -> Any:
        return None


class Actions(spaces.Discrete):
    """The space of actions. Its `sample` takes a mask of booleans as well as one of int8."""

    def sample(self, mask: Any = None, *more: Any, **options: Any) -> Any:
        return super().sample(None if mask is None else np.asarray(mask, np.int8), *more, **options)


class Ragged(np.lib.mixins.NDArrayOperatorsMixin):
    """An array whose length differs between episodes.

    It passes all on to its array, but is no `ndarray`: vector environments would stack those.
    """

    def __init__(self, array: Array) -> None:
        self._array = array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._array, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = tuple(getattr(a, "_array", a) for a in (*inputs, *options.pop("out", ())))
        options |= {"out": plain[len(inputs) :]} if plain[len(inputs) :] else {}
        return getattr(ufunc, method)(*plain[: len(inputs)], **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._array, name)

    def __getitem__(self, key: Any) -> Any:
        return self._array[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._array[key] = value

    def __len__(self) -> int:
        return len(self._array)

    def __repr__(self) -> str:
        return repr(self._array)


class MatchingEnv(gymnasium.Env[Observation, int]):
    """A scenario as a Gymnasium environment, in which each step decides on one arrival.

    An observation is a dict:

    - `type`: the arrival's type, or the number of types if it has none;
    - `time`: the elapsed share of the horizon;
    - `gains`: what a match to each offline vertex would earn now;
    - `left`: what each has left, in units or money;
    - `action_mask`: 1 for each feasible action. Any other leaves the arrival unmatched;
    - with returns, `duration` as a share of the horizon, at most 1, and `destination`, which is the
      number of offline vertices if the unit comes back to the one that served.

    After the last step, `info` has the trial's `optimum` (or its LP bound), and `optimal_actions`
    with what that did at each step. `optimal_shares` has the same as dicts, since a bound may split
    an arrival.

    Episodes are drawn from the scenario's law. They are never the trials of `compare`, nor a
    replay, unless you ask: `reset(options={"trial": 3, "seed": 0})` plays trial 3 of that seed.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self._none = instance, len(instance.offline)
        self._chain, self._setups = resolve(Agent, Registry(), instance), dict[int | None, Setup]()
        self._is_over = True
        amounts = spaces.Box(0.0, HEAVIEST, (self._none,), np.float64)
        parts: dict[str, spaces.Space[Any]] = {
            "type": spaces.Discrete(len(instance.types) + 1),
            "time": spaces.Box(0.0, 1.0, (1,), np.float64),
            "gains": amounts,
            "left": copy.deepcopy(amounts),
            "action_mask": spaces.MultiBinary(self._none + 1),
        }
        self._model = model = model_of(instance)
        for key, (_, count) in model.observed(instance, np.zeros(model.job_columns)).items():
            parts[key] = spaces.Discrete(count) if count else copy.deepcopy(parts["time"])
        self.observation_space = spaces.Dict(parts)
        self.action_space = Actions(self._none + 1)  # type: ignore[assignment]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        options = options or {}
        for key in options.keys() - {"trial", "seed"}:
            raise InputError(unknown("option", key, ["trial", "seed"]))
        if "trial" in options:
            self._begin(whole(options.get("seed", 0), "seed"), whole(options["trial"], "trial", 0))
        elif "seed" in options:
            raise InputError("the option seed goes with trial; to seed training, use reset(seed=)")
        else:
            self._begin(None, int(self.np_random.integers(*TRAINING)))
        self._is_over = False
        return self._next(), {"trial": self._trial, "action_mask": self.action_masks()}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._is_over:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun: call reset()")
        if not self.action_space.contains(action):
            raise InputError(f"an action is a whole number from 0 to {self._none}, not {action!r}")
        is_feasible = bool(self._mask[action])
        u = int(action) if is_feasible and action < self._none else -1
        reward = float(self._gains[u]) if u >= 0 else 0.0
        if self._has_arrival:  # as under Poisson arrivals a whole trial may have none
            self._loop.decide(np.array([u], np.int32))
        observation = self._next()
        info: dict[str, Any] = {"action_mask": self.action_masks(), "infeasible": not is_feasible}
        self._is_over = not self._has_arrival
        return (
            observation,
            reward,
            self._is_over,
            False,
            info | (self._hindsight() if self._is_over else {}),
        )

    def action_masks(self) -> Any:
        """The feasible actions, as libraries for masked actions ask for them."""
        return self._mask.astype(bool)

    def _begin(self, seed: int | None, trial: int) -> None:
        """Without a seed, the trial is one for training."""
        if seed not in self._setups:
            instance = copy.copy(self.instance)
            instance.replay = None if seed is None else instance.replay
            self._setups[seed] = Setup(instance, seed or 0)
            self._setups[seed].prepare(self._chain)
        self._setup, self._trial, numbers = self._setups[seed], trial, range(trial, trial + 1)
        self._loop = Loop(self._setup, [self._chain], numbers)
        self._arrive = self._setup.trials.stepper(numbers, self._loop.feed.current)

    def _next(self) -> Observation:
        """Move on to the next arrival, if there is one, and say what the agent sees."""
        loop, instance, graph = self._loop, self.instance, self._setup.rules.graph
        self._has_arrival = self._arrive(loop.feed.step + 1)
        if self._has_arrival:
            loop.reveal()
        now, ledger = loop.feed.current, loop.ends[self._chain.canonical].ledger
        type_, left = int(now.types[0]) if self._has_arrival else -1, ledger.left()[0]
        self._gains, self._mask = np.zeros(self._none), np.zeros(self._none + 1, np.int8)
        if type_ >= 0:
            neighbors = instance.neighbors(type_)
            self._gains[neighbors], self._mask[neighbors] = ledger.offers(graph, type_)
        self._mask[-1] = 1
        seen = {
            "type": np.int64(type_ if type_ >= 0 else len(instance.types)),
            "time": now.times.copy() if self._has_arrival else np.ones(1),
            "gains": self._gains.copy(),
            "left": left,
            "action_mask": self._mask.copy(),
        }
        more = self._model.observed(instance, now.jobs[0])
        return seen | {key: value for key, (value, _) in more.items()}

    def _hindsight(self) -> dict[str, Any]:
        trial = self._model.explained(self._setup, self._trial, losses=False)
        shares = trial.optimal_splits(like=[{}] * len(trial.types))
        options = (split | {self._none: 1 - sum(split.values())} for split in shares)
        actions = np.array([max(split, key=split.__getitem__) for split in options], np.int64)
        return {
            "optimum": trial.optimum,
            "optimal_actions": Ragged(actions) if self.instance.arrivals.is_poisson else actions,
            "optimal_shares": shares,
        }
