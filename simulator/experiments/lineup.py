"""Which policies a comparison runs, and for how many trials.

What the request leaves open comes from the output folder's earlier run, or else from the defaults.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..engine.setup import require_support
from ..errors import InputError
from ..model.instance import Instance
from ..plugins.spec import Chain, PolicyLike, resolve
from ..results.records import Results
from ..scheduling.run import Run
from . import defaults
from .pilot import Pilot, is_needed
from .request import Request, respelled


class Earlier(NamedTuple):
    """What an output folder's earlier run chose. It stands in for the defaults, which may vary."""

    digest: str
    trials: int
    canonical: dict[str, str]  # of each spec as it was typed

    @classmethod
    def of(cls, stored: Results) -> "Earlier":
        canonical = {policy.spec: policy.canonical for policy in stored.policies}
        return cls(stored.scenario.digest, stored.requested_trials, canonical)


@dataclass
class Lineup:
    """The checked policies, with the baseline among them, and the number of trials."""

    trials: int
    notes: list[str]
    by_default: bool
    """Whether the policies are the default ones. One of those that refuses is left out."""
    pilot: Pilot | None = None
    """What sizes the run as it goes. Until then, `chains` and `trials` are upper limits."""
    chains: list[Chain] = field(default_factory=list)
    baseline: Chain | None = None
    outdated: set[str] = field(default_factory=set)
    """The specs that take parameters from an earlier run, and alone would mean something else."""

    @classmethod
    def choose(cls, request: Request, instance: Instance, earlier: Earlier | None) -> "Lineup":
        if earlier and earlier.digest != instance.digest():
            earlier = None
        notes: list[str] = []
        request = _continued(request, earlier, notes)
        sizing = defaults.Sizing(instance, request.registry)
        pilot = Pilot(sizing) if _needs_pilot(request, sizing) else None
        policies, trials = (
            (pilot.specs, defaults.TRIALS)
            if pilot
            else sizing.choose(request.policies, request.trials, notes)
        )
        if request.policies is None:
            notes += request.unnamed_plugins()
        lineup = cls(trials, notes, request.policies is None, pilot)
        stored = earlier.canonical if earlier else {}
        lineup._resolve(request, instance, policies, stored)
        if lineup.outdated:
            notes.append("Where a policy's defaults have changed, it keeps those in the folder.")
        return lineup

    def _resolve(
        self,
        request: Request,
        instance: Instance,
        policies: Sequence[PolicyLike],
        stored: dict[str, str],
    ) -> None:
        def resolved(policy: PolicyLike) -> Chain:
            chain = resolve(policy, request.registry, instance)
            if stored.get(chain.spec, chain.canonical) == chain.canonical:
                return chain
            self.outdated.add(chain.spec)
            kept = resolve(respelled(policy, stored[chain.spec]), request.registry, instance)
            return replace(kept, spec=chain.spec)

        self.chains = [resolved(policy) for policy in policies]
        if repeated := [spec for spec, n in Counter(c.spec for c in self.chains).items() if n > 1]:
            raise InputError(f"policy {repeated[0]!r} is given twice")
        if request.baseline is not None:
            named = (chain for chain in self.chains if chain.label == request.baseline)
            wanted = next(named, None) or resolved(request.baseline)
            if same := _among(self.chains, wanted):
                self.baseline = replace(same, label=same.label or wanted.label)
                self.chains = [self.baseline if own is same else own for own in self.chains]
            else:
                self.baseline, self.chains = wanted, [*self.chains, wanted]
        names = Counter(name for chain in self.chains for name in {chain.spec, chain.name})
        if repeated := [name for name, n in names.items() if n > 1]:
            raise InputError(f"two policies are named {repeated[0]!r}")
        if not self.chains:
            raise InputError("there is no policy to compare")

    def typed(self, chain: Chain) -> str:
        """What a user would type to get this very chain."""
        spec = chain.canonical if chain.spec in self.outdated else chain.spec
        return f"{spec} as {chain.label}" if chain.label else spec

    def play(self, run: Run, lenient: bool, began: float) -> None:
        """Prepare the run and do its trials. Default policies that are unfit leave the lineup."""
        if self.by_default and self.baseline and not lenient:
            require_support(self.baseline)
        run.prepare(lenient or self.by_default)
        for chain in self.chains if self.by_default else ():
            if refusal := run.refusal(chain):
                if chain is self.baseline:
                    raise refusal
                self.notes.append(f"{chain.spec} is left out, since it {refusal.predicate}.")
                self.chains = [other for other in self.chains if other is not chain]
        if self.pilot is None:
            run.advance(self.trials)
            return
        baseline = self.baseline.spec if self.baseline else None
        self.pilot.slow = [spec for spec in self.pilot.slow if spec != baseline]
        self.pilot.fly(run, began, baseline)
        self.chains = [chain for chain in self.chains if chain.spec not in self.pilot.slow]
        self.trials, self.notes = self.pilot.trials, self.notes + self.pilot.notes()


def _continued(request: Request, earlier: Earlier | None, notes: list[str]) -> Request:
    """The request, with an earlier run's choices for what it leaves open."""
    if earlier is None:
        return request
    if request.policies is None and request.knows(earlier.canonical):
        request = replace(request, policies=list(earlier.canonical))
        notes.append("The policies are those of the run that the folder holds.")
    if request.trials is None and earlier.trials:
        request = replace(request, trials=earlier.trials)
        if earlier.trials != defaults.TRIALS:
            notes.append("The number of trials is that of the run that the folder holds.")
    return request


def _needs_pilot(request: Request, sizing: defaults.Sizing) -> bool:
    """A generator's run is sized by rule, so that a command gives the same table on any machine."""
    generators = request.registry.entries["generator"]
    generated = isinstance(request.scenario, str) and request.scenario in generators
    left_open = request.policies is None and request.trials is None
    return left_open and not generated and is_needed(sizing)


def _among(chains: Sequence[Chain], wanted: Chain) -> Chain | None:
    """The chain that is the wanted one, however it is spelled."""
    same = [chain for chain in chains if chain.spec == wanted.spec]
    same += [chain for chain in chains if chain.canonical == wanted.canonical]
    if same and same[0].links[0].entry.target is not wanted.links[0].entry.target:
        raise InputError(f"two different policies are called {same[0].spec!r}; rename one")
    return same[0] if same else None
