"""What a comparison found, as plain data. The fields are the keys of `results.json`."""

from typing import Any, Literal

from msgspec import Struct, field

from ..errors import unknown

FORMAT = 1
FILE_DIGEST = "sha256:"  # starts the version of a plugin file or class
Interval = tuple[float, float]
ROUNDING = 1e-10  # two sums of values that differ by a smaller share count as equal


def varied(ends: Interval | None) -> Interval | None:
    """The interval, or None if it is a point. Then nothing varied, and it measures no noise."""
    return ends if ends and ends[1] - ends[0] > ROUNDING * max(map(abs, ends)) else None


def is_within_noise(ends: Interval | None) -> bool:
    """Whether the interval of a difference measures noise, and holds 0."""
    ends = varied(ends)
    return ends is not None and ends[0] <= 0 <= ends[1]


def is_telling(ends: Interval | None) -> bool:
    """Whether the interval of a vertex's ratio is narrow enough, or low enough, to show a figure.

    Results that were stored without such intervals show their figures as they did.
    """
    return ends is None or ends[1] - ends[0] <= 0.3 or ends[1] <= 0.6


class Scenario(Struct, kw_only=True):
    """What was simulated. `arrivals` is the expected number, or a replay's length.

    `model` is the law of the arrivals, and `objective` is "weights", "values" or "budgets".
    If units come back, `horizon` is the length of a trial, and `units` their number. `nouns` are
    the user's own headers for a type and an offline vertex. If a trial runs by the clock, `clock`
    has its start in seconds after midnight, and its length. `caveats` are those of the `notes`
    which say that the run may answer another question than the files ask, as when budgets went
    unused.
    """

    name: str
    parameters: dict[str, Any]
    offline: int
    types: int
    edges: int
    arrivals: int | float
    model: str = ""
    origin: str = ""
    notes: list[str] = []
    digest: str = ""
    objective: str = "weights"
    horizon: float | None = None
    nouns: tuple[str, str] | None = None
    clock: tuple[float, float] | None = None
    caveats: list[str] = []
    units: int | None = None


class Estimate(Struct):
    """A mean over trials. The interval is None with fewer than two."""

    mean: float | None
    ci95: Interval | None


class Optimum(Estimate):
    """What ratios are measured against: the exact optimum, or an LP bound on it."""

    kind: Literal["exact", "lp-bound"] = "exact"
    trial_values: list[float] | None = None
    group_means: list[float] = []


class Vertex(Struct, gc=False):
    """One offline vertex under one policy. With y its load as a share of its capacity or budget:

    `matched` is E[min(y, 1)], `mass` is E[y], `mass_squared` is E[y²], and `in_optimum` is the
    expected share that the optimum fills. `value` is the mean value that the policy earns there,
    and `received` the mean number of arrivals that it gets. `ratio_ci95` is the interval of
    `matched / in_optimum`, and None if the optimum never used the vertex.

    Under budgets `capacity` is 1, `ran_out` is the share of trials in which the budget ran out,
    and `ran_out_at` is the mean share of the horizon that had passed when it did.

    With returns, y is the number of matches, and is not capped. `busy` is the time of the jobs that
    the vertex took, as a share of that time and the time that units stood free there.
    """

    name: str
    weight: float
    capacity: int
    matched: float
    in_optimum: float
    mass: float
    mass_squared: float
    value: float | None = None
    budget: float | None = None
    ran_out: float | None = None
    ran_out_at: float | None = None
    received: float | None = None
    busy: float | None = None
    ratio_ci95: Interval | None = None


class WorstVertex(Struct):
    """The vertex whose ratio, `matched / in_optimum`, has the lowest upper bound.

    `ci95` is an interval for that ratio, which allows for the vertex being picked among many.
    """

    name: str
    ratio: float
    ci95: Interval | None = None


class Histogram(Struct):
    """The law of y over all vertices and trials.

    `shares[k]` is the chance that y lies in `(k * width, (k + 1) * width]`; the last bin has no
    upper end. `zero` is the chance that y is 0.
    """

    width: float
    zero: float
    shares: list[float]


class Gain(Struct):
    """A policy's mean value less the baseline's, over the trials that both finished.

    `ci95` is paired trial by trial. `share` is `value` over the baseline's mean value, and None
    if the baseline earns nothing.
    """

    value: float
    ci95: Interval | None
    share: float | None


class PolicyResult(Struct, kw_only=True):
    """One policy's figures. They are None if it failed, or finished no trial.

    In a backtest, a policy that failed keeps the figures of the days before that.

    `seconds` is the time of all its trials, summed over workers. `value_over_time[k]` is its mean
    value once `(k + 1) / len(value_over_time)` of the horizon has passed. `refused` says that the
    `error` is a refusal of the scenario, as at one point of a sweep, and not a fault.
    `group_means[k]` is its mean value over the trials k, k + 20, k + 40 and so on. A sweep tells
    from those how much noise its points share.
    `served` is the share of all arrivals that it matched, with the interval `served_ci95`. With
    returns, `free_over_time` has the mean number of free units in the middle of each slice of the
    horizon, and `lost_over_time` that of the arrivals in the slice that were not matched.
    `declined` is the mean number of arrivals that it refused although a free unit could serve them.
    """

    spec: str
    canonical: str
    integral: bool
    trials: int = 0
    value: float | None = None
    ratio: float | None = None
    ci95: Interval | None = None
    gain: Gain | None = None
    guarantee: float | None = None
    seconds: float | None = None
    error: str | None = None
    refused: bool = False
    worst_vertex: WorstVertex | None = None
    metrics: dict[str, Estimate] = {}
    value_over_time: list[float] = []
    mass_histogram: Histogram | None = None
    vertices: list[Vertex] = []
    trial_values: list[float] | None = None
    group_means: list[float] = []
    served: float | None = None
    free_over_time: list[float] = []
    lost_over_time: list[float] = []
    served_ci95: Interval | None = None
    declined: float | None = None
    label: str | None = None

    @property
    def name(self) -> str:
        """What tables and figures call it: the NAME of `SPEC as NAME`, or else its spec."""
        return self.label or self.spec

    def __repr__(self) -> str:
        outcome = f"error={self.error!r}" if self.error else f"ratio={self.ratio}, ci95={self.ci95}"
        if self.vertices and self.vertices[0].budget is not None:
            outcome += " against a bound"
        return f"PolicyResult({self.spec!r}, {outcome}, trials={self.trials})"


def lowest_to_show(policy: PolicyResult) -> WorstVertex | None:
    """The policy's worst vertex, unless the trials are too few to tell that it is about the lowest.

    A vertex that hardly varies can have the lowest upper bound while a noisy one is far below it.
    """
    worst = policy.worst_vertex
    if worst is None or worst.ci95 is None:
        return worst
    own = [vertex for vertex in policy.vertices if vertex.ratio_ci95 and vertex.weight]
    usual = sum(v.matched for v in own) / sum(v.in_optimum for v in own)  # some ratio is no higher
    least = min(usual, *(v.ratio_ci95[1] for v in own if v.ratio_ci95))
    return worst if is_telling(worst.ci95) and worst.ci95[0] <= least + 1e-9 else None


class Pair(Struct):
    """Policy a's ratio minus b's, over the trials that both finished."""

    a: str
    b: str
    difference: float | None
    ci95: Interval | None


class Day(Struct):
    """One day of a backtest: how many came, how many were forecast, and how each policy did.

    `values` has what each policy earned, and `served` the share of the arrivals that it matched.
    """

    date: str
    arrivals: int
    expected: float
    optimum: float
    values: dict[str, float]
    served: dict[str, float] = {}


class Findings(Struct, kw_only=True):
    """All that a comparison found. `Results` adds the ways to show and to store it.

    In a backtest each of the `days` is a trial. `caution` says why the answer may not hold on the
    user's real days.
    """

    format: int = FORMAT
    seed: int
    trials: int
    requested_trials: int = 0
    stopped: Literal["time limit", "interrupt", "terminated", "lost workers"] | None = None
    command: str | None = None
    baseline: str | None = None
    setup_seconds: float = 0.0
    notes: list[str] = []
    scenario: Scenario
    versions: dict[str, str]
    optimum: Optimum
    policies: list[PolicyResult]
    pairs: list[Pair] = field(default_factory=list)
    days: list[Day] = []
    caution: str | None = None

    def __getitem__(self, key: str | type) -> PolicyResult:
        name = key.__name__ if isinstance(key, type) else key
        for attribute in ("spec", "canonical", "label"):
            for policy in self.policies:
                if getattr(policy, attribute) == name:
                    return policy
        raise KeyError(unknown("policy", name, [policy.spec for policy in self.policies]))

    def __iter__(self) -> Any:
        return iter(self.policies)

    def pair(self, a: str, b: str) -> Pair:
        """a's ratio minus b's, in whichever order the two were run.

        Raises `KeyError` unless both ran and finished a trial.
        """
        a, b = self[a].spec, self[b].spec
        for pair in self.pairs:
            if (pair.a, pair.b) == (a, b):
                return pair
            if (pair.a, pair.b) == (b, a):
                difference = None if pair.difference is None else 0.0 - pair.difference
                return Pair(a, b, difference, pair.ci95 and (-pair.ci95[1], -pair.ci95[0]))
        raise KeyError(f"there is no pair of {a!r} and {b!r}")
