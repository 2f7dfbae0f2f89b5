"""Which instances a policy or a stage supports, on two axes: the objective, and the features."""

from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..model.instance import Instance
from ..model.objective import FEATURES, OBJECTIVES
from ..model.sockets import model_of
from ..protocol.batch import Component
from ..protocol.policy import Policy
from ..protocol.rule import RulePolicy
from .registry import Entry, Registry

SUGGESTED = 4  # policies, in place of one that is refused


def refusal(entries: Sequence[Entry], instance: Instance, registry: Registry) -> str | None:
    """Why a policy and its stages cannot run on this instance, and which could."""
    if not (problem := first_problem(entries, instance)):
        return None
    kind, sign = ("stage", "+") if problem.startswith("+") else ("policy", "")
    able = [sign + e.name for e in registry.entries[kind].values() if _names_all_of(e, instance)]
    if kind == "policy" and len(able) > SUGGESTED:
        usual = [name for name in model_of(instance).default_policies(instance)[0] if name in able]
        few = dict.fromkeys([*usual[:2], *usual[-2:]])  # the plainest, and the strongest
        return f"{problem}. These can run here, among others: {', '.join(few)}"
    return f"{problem}. These can run here: {', '.join(able) or 'none'}"


def first_problem(entries: Sequence[Entry], instance: Instance) -> str | None:
    """Why a policy and its stages cannot run on this instance, or None if they can."""
    for place, entry in enumerate(entries):
        if problem := next(_problems(entry, instance), None):
            return f"{'+' * bool(place)}{entry.name} {problem}"
    return None


def unheeded(entries: Sequence[Entry], instance: Instance) -> tuple[str, ...]:
    """The objective and the features that a chain may run on, but was not written for."""
    is_blind = instance.objective != "weights" and not all(map(_objectives, entries))
    features = {name for entry in entries for name in unnamed_features(entry, instance)}
    return (instance.objective,) * is_blind + tuple(sorted(features))


def caveat(name: str) -> str:
    """What to say of a chain that runs on this objective or feature without naming it."""
    if name in FEATURES:
        remedy = f"If it does, list {name!r} in its class's `features`."
        return f"may not allow for {FEATURES[name]}, so it has no guarantee here. {remedy}"
    return (
        "may not look at values or bids, so it has no guarantee here. If it does, as by "
        "arrival.gain(u), list this objective in its class's `objectives`."
    )


def unnamed_features(entry: Entry, instance: Instance) -> frozenset[str]:
    return instance.features - _listed(entry, "features")


def _problems(entry: Entry, instance: Instance) -> Iterator[str]:
    objectives = _objectives(entry)
    if objectives and instance.objective not in objectives:
        hint = " without budgets" * (instance.objective == "values" and "budgets" in objectives)
        yield f"is not made for {OBJECTIVES[instance.objective]}{hint}"
    is_rule = issubclass(entry.target, RulePolicy)  # like a plain policy, it is told who is free
    is_told = is_rule or not issubclass(entry.target, Component)
    if not objectives and instance.objective == "budgets" and not is_told:
        yield (
            "does not say that it supports budgets, under which batch.room and batch.load "
            'are money; if it does, list "budgets" in its `objectives`'
        )
    for feature in sorted(_lacking(entry, instance)):
        yield f"is only for {FEATURES[feature]}"
    if not (issubclass(entry.target, Policy) or (is_rule and entry.target.features is None)):
        for feature in sorted(unnamed_features(entry, instance)):
            yield f"is not made for {FEATURES[feature]}"


def _names_all_of(entry: Entry, instance: Instance) -> bool:
    has_objective = instance.objective in _listed(entry, "objectives")
    return has_objective and not unnamed_features(entry, instance) | _lacking(entry, instance)


def _lacking(entry: Entry, instance: Instance) -> set[str]:
    return (
        _listed(entry, "needs") & _listed(entry, "features") & FEATURES.keys() - instance.features
    )


def _listed(entry: Entry, attribute: str) -> set[str]:
    """The names in a class's attribute. A plugin may use that attribute for something else."""
    names = getattr(entry.target, attribute, None)
    if isinstance(names, tuple | list | set | frozenset):
        return {str(name) for name in names}
    return {names} if isinstance(names, str) else set()


def _objectives(entry: Entry) -> set[str]:
    """The objectives that it declares. It is empty if it does not say."""
    names = _listed(entry, "objectives")
    if names & OBJECTIVES.keys() and names - OBJECTIVES.keys():
        given = f"{entry.target.objectives!r:.60}"
        raise InputError(f"{entry.name}: objectives must be among {tuple(OBJECTIVES)}, not {given}")
    return names & OBJECTIVES.keys()
