"""Policy specs, such as `windowed-mix:beta=0.5+ocs`, and the chains that they stand for."""

import re
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from ..errors import InputError
from ..model.instance import Instance, known_to_policies
from ..protocol.adapter import FractionalAdapter, IntegralAdapter
from ..protocol.batch import Component, Decisions
from ..protocol.guarantee import Guarantee
from ..protocol.policy import FractionalPolicy, Policy, TrialPolicy
from .blame import describe
from .objects import as_class
from .parameters import assignments, bind, signature, spelled
from .registry import BUILT_IN, NAME, POLICY_CLASSES, Entry, Registry
from .support import caveat, refusal, unheeded

BRIDGE = "fractional"  # the stage that `P+ocs` implies after an integral P


def labelled(spec: str) -> tuple[str, str | None]:
    """The two parts of `SPEC as NAME`. Without a name, the second is None."""
    bare, *label = re.split(r"\s+as\s+(?=\S)", spec, maxsplit=1)
    return bare, label[0].strip() if label else None


def parse(spec: str) -> list[tuple[str, dict[str, str]]]:
    """Each part's name and settings. A + starts a stage only before a letter."""
    parts = []
    for part in re.split(r"\+(?=\s*[A-Za-z])", labelled(spec)[0]):
        name, colon, settings = (piece.strip() for piece in part.partition(":"))
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"policy {spec!r}: {name!r} is no name; write NAME[:key=value,...] and then "
                "+STAGE[:key=value,...] for each stage"
            )
        given = assignments(settings.split(",") if colon else [], f"policy {spec!r}")
        parts.append((name, {key: value.strip() for key, value in given.items()}))
    return parts


def written(name: str, parameters: dict[str, Any]) -> str:
    """One part of a spec, with its keys sorted."""
    settings = ",".join(f"{key}={spelled(parameters[key])}" for key in sorted(parameters))
    return f"{name}:{settings}" if settings else name


@dataclass(frozen=True)
class Link:
    """A policy or a stage with its parameters. `canonical` is the spec up to and including it."""

    entry: Entry
    parameters: dict[str, Any] = field(hash=False)
    canonical: str
    is_default: bool

    @property
    def yields(self) -> Decisions:
        return yields(self.entry.target)

    @property
    def repeats(self) -> bool:
        """Whether it is a stage that takes the choices of several runs for each trial."""
        takes = getattr(self.entry.target, "takes", None)
        return (takes, self.yields) == ("integral", "fractional")

    def build(self) -> Any:
        """The object that speaks the batch protocol."""
        target = self.entry.target
        if issubclass(target, Component):
            return target(**self.parameters)
        adapter = FractionalAdapter if issubclass(target, FractionalPolicy) else IntegralAdapter
        return adapter(target, self.parameters)


@dataclass(frozen=True)
class Chain:
    """A policy and its stages. `spec` is as the user typed it, and `label` any name for it.

    `refusal` says why it cannot serve the instance, if it cannot. `unheeded` has the objective and
    the features that it runs on without saying that it was written for them.
    """

    spec: str
    links: tuple[Link, ...]
    guarantee: Guarantee | None = None
    refusal: str | None = None
    unheeded: tuple[str, ...] = ()
    label: str | None = None

    @property
    def name(self) -> str:
        """What tables and figures call it."""
        return self.label or self.spec

    @property
    def canonical(self) -> str:
        return self.links[-1].canonical

    @property
    def is_built_in(self) -> bool:
        return all(link.entry.origin == BUILT_IN for link in self.links)

    def has(self, link: Link) -> bool:
        return any(own.canonical == link.canonical for own in self.links)

    @property
    def caveats(self) -> list[str]:
        """A remark for each thing that is `unheeded`."""
        return [f"{self.spec} {caveat(name)}" for name in self.unheeded]

    @property
    def integral(self) -> bool:
        return self.links[-1].yields == "integral"


# A spec; a class or an object; or one of those and the rest of a spec, as `(Mine, ":k=2+ocs")`.
PolicyLike = str | type | TrialPolicy | Component | tuple[type | TrialPolicy | Component, str]


def resolve(policy: PolicyLike, registry: Registry, instance: Instance) -> Chain:
    """Look up and check all that a spec names."""
    typed, own = spelled_out(policy)
    spec, label = labelled(typed)
    known = known_to_policies(instance)
    links: list[Link] = []
    for entry, given in looked_up(spec, registry, own):
        links.append(_link(entry, given, links, known, f"policy {spec!r}"))
    entries = [link.entry for link in links]
    if reason := refusal(entries, instance, registry):
        return Chain(spec, tuple(links), refusal=reason, label=label)
    if overlooked := unheeded(entries, instance):
        return Chain(spec, tuple(links), unheeded=overlooked, label=label)
    return Chain(spec, tuple(links), _guarantee(links, instance, known), label=label)


def looked_up(
    spec: str, registry: Registry, own: Entry | None = None
) -> list[tuple[Entry, dict[str, str]]]:
    """The policy and each stage, the implied ones too, with the settings as typed."""
    parts: list[tuple[Entry, dict[str, str]]] = []
    for name, given in parse(spec if own is None else "x" + spec[len(own.name) :]):
        try:
            entry = registry.find("stage", name) if parts else own or registry.find("policy", name)
        except InputError as error:
            place = "" if name == spec else f"policy {spec!r}: "
            raise InputError(f"{place}{error}") from None
        kinds = [yields(earlier.target) for earlier, _ in parts]
        if parts and entry.target.takes != kinds[-1]:
            rounded = kinds[-2:] == ["fractional", "integral"]
            if entry.target.takes == "integral" or rounded:
                remedy = f"+{BRIDGE}" if rounded else "a rounding such as +ocs"
                raise InputError(
                    f"policy {spec!r}: +{name} takes {entry.target.takes} decisions, and what "
                    f"precedes it is {kinds[-1]}; put {remedy} before it"
                )
            parts.append((registry.find("stage", BRIDGE), {}))
        parts.append((entry, given))
    return parts


def yields(target: Any) -> Decisions:
    """The kind of decisions that a policy's or a stage's class makes."""
    if issubclass(target, TrialPolicy):
        return "integral" if issubclass(target, Policy) else "fractional"
    return target.yields


def spelled_out(policy: PolicyLike) -> tuple[str, Entry | None]:
    if isinstance(policy, str):
        return policy, None
    kind: Any
    kind, rest = policy if isinstance(policy, tuple) and len(policy) == 2 else (policy, "")
    kind = as_class(kind) if isinstance(kind, POLICY_CLASSES) else kind
    if not (isinstance(kind, type) and issubclass(kind, POLICY_CLASSES) and isinstance(rest, str)):
        raise InputError(
            "a policy is a spec, a policy class or object, or a pair such as (Mine, '+ocs'); "
            f"not {policy!r}"
        )
    if labelled(rest)[0][:1] not in ("", ":", "+"):
        raise InputError(f"policy {kind.__name__}: {rest!r} must start with : or +")
    return kind.__name__ + rest, Entry(kind.__name__, kind, f"{kind.__module__}.{kind.__name__}")


def _link(
    entry: Entry, given: dict[str, str], before: list[Link], instance: Instance, place: str
) -> Link:
    try:
        defaults = entry.target.defaults(instance) if issubclass(entry.target, Component) else {}
    except Exception as error:
        raise InputError(f"{place}: defaults() failed: {describe(error)}") from None
    parameters = bind(entry.target, defaults | given, place)
    usual = {name: default for name, (_, default) in signature(entry.target).items()}
    quiet = [
        name for name in getattr(entry.target, "added_later", ()) if parameters[name] == usual[name]
    ]
    canonical = written(entry.name, {k: v for k, v in parameters.items() if k not in quiet})
    if not before:
        return Link(entry, parameters, canonical, True)
    try:
        is_default = parameters == bind(entry.target, defaults, place)
    except InputError:
        is_default = False
    return Link(entry, parameters, f"{before[-1].canonical}+{canonical}", is_default)


def declared(target: Any, instance: Instance | None = None) -> Guarantee | None:
    """The guarantee that a policy class or object declares. It may be a method of the instance."""
    guarantee = getattr(target, "guarantee", None)
    if callable(guarantee):
        guarantee = guarantee(instance) if instance and not isinstance(target, type) else None
    if isinstance(guarantee, Guarantee | property | None):
        return guarantee if isinstance(guarantee, Guarantee) else None
    return Guarantee(float(guarantee) if isinstance(guarantee, Real) else guarantee)


def _guarantee(links: list[Link], instance: Instance, known: Instance) -> Guarantee | None:
    target = links[0].entry.target
    try:
        policy = target(**links[0].parameters)
    except (Exception, SystemExit):  # a fault of the constructor is reported when the policy runs
        return None
    try:
        guarantee = declared(policy, known)
    except ValueError as error:
        raise InputError(f"policy {links[0].entry.name!r}: {error}") from None
    if guarantee is None or not guarantee.covers(instance) or len(links) > 2:
        return None
    if len(links) == 1:
        return None if guarantee.ratio is None else guarantee
    ratio = guarantee.stages.get(links[1].entry.name) if links[1].is_default else None
    return None if ratio is None else replace(guarantee, ratio=ratio, stages={})
