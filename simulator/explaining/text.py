"""The explanation of a trial, for the terminal."""

from collections.abc import Sequence

import numpy as np

from ..experiments.provenance import described
from ..results.terminal import grid, wrapped
from ..results.wording import counted, number, printable, scenario_line
from .trial import SHORT, Account, Split, Trial

FREE_WIDTH, SPLIT_WIDTH = 30, 22  # lists of vertices are cut off near so many characters
MOST_VERTICES = 8


def brief(amount: float) -> str:
    """To four digits, but a larger amount keeps its cents."""
    return number(round(amount, 2)) if abs(amount) >= 10 else f"{amount:.4g}"


def explanation(
    trial: Trial, accounts: Sequence[Account], optimal: Sequence[Split], steps_given: bool
) -> str:
    """A section for each policy. `optimal` is what the optimum does with each arrival."""
    instance = trial.instance
    lines = wrapped(
        scenario_line(described(instance)),
        *map(printable, instance.notes),
        f"Trial {trial.number} of seed {trial.seed} has {counted(len(trial.types), 'arrival')}. "
        f"Its {trial.benchmark.name} is {number(trial.optimum)}.",
    )
    for account in accounts:
        lines += ["", *wrapped(_headline(trial, account))]
        if len(trial.types) > SHORT and not steps_given:
            if trial.has_losses:
                lines += ["", _stretch_table(trial, account)]
            lines += ["", *wrapped(_which_steps(trial, account))]
        if account.steps:
            lines += ["", _step_table(trial, account, optimal)]
        if table := _vertex_table(trial, account):
            lines += ["", table]
    return "\n".join([*lines, "", *wrapped(*_remarks(trial, accounts))])


def _headline(trial: Trial, account: Account) -> str:
    value, spec = account.totals[-1], printable(account.chain.name)
    if not (gap := trial.tidy(trial.optimum - value)):
        return f"{spec} earns {number(value)}, as much as the {trial.benchmark.name}."
    return (
        f"{spec} earns {number(value)}, which is {value / trial.optimum:.4f} of the "
        f"{trial.benchmark.name}. It loses {number(gap)}."
    )


def _which_steps(trial: Trial, account: Account) -> str:
    which = f"These are the first {len(account.steps)} steps."
    if trial.has_all_losses and any(step.loss for step in account.steps.values()):
        loss = sum(step.loss or 0 for step in account.steps.values())
        which = (
            f"The {counted(len(account.steps), 'costliest step')} lost {number(loss)}, and all "
            f"others {number(trial.tidy(trial.optimum - account.totals[-1] - loss))}."
        )
    return f"{which} --steps FIRST-LAST shows others."


def _stretch_table(trial: Trial, account: Account) -> str:
    rows = []
    for steps in trial.stretches():
        matched = sum(sum(account.decisions[step].values()) for step in steps)
        earned = account.totals[steps.stop] - account.totals[steps.start]
        loss = account.prospects[steps.start] - account.prospects[steps.stop]
        amounts = (matched, trial.tidy(earned), trial.tidy(loss))
        rows.append([f"{steps[0]}-{steps[-1]}", *map(number, amounts)])
    return grid(["Steps", "Matched", "Earns", "Lost"], rows)


def _step_table(trial: Trial, account: Account, optimal: Sequence[Split]) -> str:
    instance, rows = trial.instance, []
    shows_gains = instance.is_weighted or instance.objective != "weights"
    for step, (free, loss, better) in account.steps.items():
        type_, ranked = trial.types[step], sorted(free, key=lambda u: -free[u])
        names = [printable(instance.offline[u]) for u in ranked]
        if shows_gains:
            names = [f"{name} ({brief(free[u])})" for name, u in zip(names, ranked, strict=True)]
        rows.append(
            [
                str(step),
                printable(instance.types[type_]) if type_ >= 0 else "(no edge)",
                _listed(names, FREE_WIDTH),
                _split(trial, account.decisions[step]),
                brief(trial.tidy(account.totals[step + 1] - account.totals[step])),
                _split(trial, optimal[step]),
                brief(loss) if loss else "",
                "" if better is None else _split(trial, better) if better else "no match",
            ]
        )
    best = "Optimum" if trial.benchmark.is_exact else "Bound"
    headings = ["Step", "Type", "Free neighbors", "Decision", "Earns", best, "Lost", "Better"]
    width = len(headings) if trial.has_losses else headings.index("Lost")
    return grid(headings[:width], [row[:width] for row in rows])


def _vertex_table(trial: Trial, account: Account) -> str | None:
    """The vertices that earn most less than in the optimum, and the rest together."""
    own, best = account.by_vertex, trial.by_vertex
    if not trial.tidy(trial.optimum - account.totals[-1]):
        return None
    order = np.argsort(own - best, kind="stable").tolist()
    short = [u for u in order[:MOST_VERTICES] if trial.tidy(best[u] - own[u]) > 0]
    groups = [(printable(trial.instance.offline[u]), [u]) for u in short]
    if others := order[len(short) :]:
        groups.append((f"({counted(len(others), 'other')})", others))
    rows = []
    for name, group in groups:
        earned, due = own[group].sum(), best[group].sum()
        rows.append([name, *map(number, (earned, due, trial.tidy(due - earned)))])
    return grid(["Offline vertex", "Earns", f"In the {trial.benchmark.name}", "Short by"], rows)


def _split(trial: Trial, split: Split) -> str:
    ranked = sorted(split, key=lambda u: -split[u])
    names = (printable(trial.instance.offline[u]) for u in ranked)
    parts = [
        name if split[u] > 1 - 1e-9 else f"{split[u]:.2g}×{name}"
        for name, u in zip(names, ranked, strict=True)
    ]
    return _listed(parts, SPLIT_WIDTH)


def _listed(items: list[str], width: int) -> str:
    """As many of the items as fit, but at least one, and how many more there are."""
    count = min(len(items), width)
    while count > 1 and len(", ".join(items[:count])) > width:
        count -= 1
    rest = f" +{len(items) - count}" if count < len(items) else ""
    return ", ".join(items[:count]) + rest or "-"


def _remarks(trial: Trial, accounts: Sequence[Account]) -> list[str]:
    remarks = [
        "Lost is how far a decision lowered the best total that was still within reach, with "
        "hindsight of all later arrivals. Better is what hindsight would have done instead."
    ]
    if not trial.has_losses:
        remarks = ["The trial is too large to work out which steps lost the value."]
    if not trial.benchmark.is_exact:
        remarks.append("The LP bound may split an arrival, so some of the loss may be unavoidable.")
    if trial.instance.last_bid == "refused":
        remarks.append("A loss with nothing better is money that is left, but fits no whole bid.")
    return remarks + [printable(text) for account in accounts for text in account.chain.caveats]
