"""What is proven of a policy, and under which conditions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from ..model.instance import Instance
from ..model.objective import OBJECTIVES


@dataclass(frozen=True)
class Guarantee:
    """A proven competitive ratio. A plain number declares one that holds with any vertex weights.

    `stages` gives the ratio that holds after one more stage, with that stage's defaults; `ratio` is
    None if only those are proven. `per_vertex` says that it holds for each offline vertex.

    Three flags narrow the scenarios: `unweighted`, `fixed_count`, which rules out Poisson arrivals,
    and `iid`, which also rules out several distributions. Three fields widen them: `objectives`
    lists which of "weights", "values" and "budgets" the proof covers, `features` which features of
    an instance, and `any_forecast` says that it holds when the forecast is wrong. Raises
    `ValueError` for a ratio outside 0 to 1.
    """

    ratio: float | None
    _: KW_ONLY
    stages: Mapping[str, float] = field(default_factory=dict)
    per_vertex: bool = False
    fixed_count: bool = False
    iid: bool = False
    unweighted: bool = False
    objectives: Sequence[str] = ("weights",)
    any_forecast: bool = False
    features: Sequence[str] = ()

    def __post_init__(self) -> None:
        only_stages = self.ratio is None and self.stages
        for ratio in (*([] if only_stages else [self.ratio]), *self.stages.values()):
            if not isinstance(ratio, int | float) or not 0 <= ratio <= 1:
                raise ValueError(f"a guarantee must be a ratio from 0 to 1, not {ratio!r}")
        if not set(self.objectives) <= set(OBJECTIVES):
            raise ValueError(f"objectives must be among {tuple(OBJECTIVES)}: {self.objectives!r}")

    def covers(self, instance: Instance) -> bool:
        """Whether the conditions hold. No proof covers a replay."""
        return not (
            instance.replay is not None
            or instance.objective not in self.objectives
            or not instance.features <= set(self.features)
            or (instance.forecast is not None and not self.any_forecast)
            or (self.fixed_count and instance.arrivals.is_poisson)
            or (self.iid and not instance.arrivals.is_iid)
            or (self.unweighted and (instance.is_weighted or instance.objective == "values"))
        )

    def __str__(self) -> str:
        parts = [] if self.ratio is None else [rounded_down(self.ratio)]
        parts += [f"{rounded_down(ratio)} with +{stage}" for stage, ratio in self.stages.items()]
        flags = {"per vertex": self.per_vertex, "i.i.d.": self.iid, "unweighted": self.unweighted}
        flags["not Poisson"] = self.fixed_count and not self.iid
        return ", ".join(parts + [word for word, is_set in flags.items() if is_set])


def rounded_down(ratio: float, decimals: int = 3) -> str:
    """A guarantee as text, rounded so that it claims no more than is proven."""
    return f"{math.floor(ratio * 10**decimals + 1e-9) / 10**decimals:.{decimals}f}"
