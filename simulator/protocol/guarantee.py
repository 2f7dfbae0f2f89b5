"""What is proven of a policy, and under which conditions."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from ..model.instance import Instance


@dataclass(frozen=True)
class Guarantee:
    """A proven competitive ratio. A plain number declares one that holds on every scenario.

    `stages` gives the ratio that holds after one more stage, with that stage's defaults.
    `per_vertex` says that it holds for each offline vertex. The other flags narrow the scenarios:
    `fixed_count` rules out Poisson arrivals, and `iid` also several distributions.
    """

    ratio: float
    _: KW_ONLY
    stages: Mapping[str, float] = field(default_factory=dict)
    per_vertex: bool = False
    fixed_count: bool = False
    iid: bool = False
    unweighted: bool = False

    def __post_init__(self) -> None:
        for ratio in (self.ratio, *self.stages.values()):
            if not isinstance(ratio, int | float) or not 0 <= ratio <= 1:
                raise ValueError(f"a guarantee must be a ratio from 0 to 1, not {ratio!r}")

    def covers(self, instance: Instance) -> bool:
        """Whether the conditions hold. No proof covers a replay."""
        return not (
            instance.replay is not None
            or (self.fixed_count and instance.arrivals.is_poisson)
            or (self.iid and not instance.arrivals.is_iid)
            or (self.unweighted and instance.is_weighted)
        )

    def __str__(self) -> str:
        parts = [f"{self.ratio:.3f}"]
        parts += [f"{ratio:.3f} with +{stage}" for stage, ratio in self.stages.items()]
        flags = {"per vertex": self.per_vertex, "i.i.d.": self.iid, "unweighted": self.unweighted}
        flags["not Poisson"] = self.fixed_count and not self.iid
        return ", ".join(parts + [word for word, is_set in flags.items() if is_set])
