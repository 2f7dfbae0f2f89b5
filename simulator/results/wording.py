"""What the results say, in the words and digits that the table and the report share."""

import math
import unicodedata

from .records import Interval, PolicyResult, Results, Scenario

NONE = "-"


def printable(text: str) -> str:
    """A user's name with its control characters spelled out, so that it cannot steer a display."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def ratio(value: float | None, digits: int = 4) -> str:
    return NONE if value is None else f"{value:.{digits}f}"


def interval(ends: Interval | None) -> str:
    return NONE if ends is None else f"{ends[0]:.4f}-{ends[1]:.4f}"


def guarantee(value: float | None) -> str:
    """Rounded down, so that it claims no more than is proven."""
    return NONE if value is None else f"{math.floor(value * 1000 + 1e-9) / 1000:.3f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f}ms" if seconds >= 0.001 else "<1ms"
    return f"{seconds:.1f}s" if seconds < 100 else f"{seconds / 60:.0f}min"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.10g} {noun if count == 1 else plural or noun + 's'}"


def scenario_line(scenario: Scenario) -> str:
    """What was read."""
    counts = (
        counted(scenario.types, "type"),
        counted(scenario.offline, "offline vertex", "offline vertices"),
        counted(scenario.edges, "edge"),
        f"{counted(round(scenario.arrivals, 2), 'arrival')} ({scenario.model})",
    )
    origin = f"; {scenario.origin}" if scenario.origin else ""
    return printable(f"{scenario.name}: {', '.join(counts)}{origin}")


def opening(results: Results) -> list[str]:
    """What is known before the run: what was read, and the notes on it."""
    return [scenario_line(results.scenario), *map(printable, results.scenario.notes)]


def run_line(results: Results) -> str:
    uneven = len({policy.trials for policy in results.policies if not policy.error}) > 1
    line = f"{'Up to ' * uneven}{counted(results.trials, 'trial')}, seed {results.seed}"
    return (
        line
        if results.optimum.mean is None
        else f"{line}; the optimum averages {results.optimum.mean:,.6g}"
    )


def ranked(results: Results, integral: bool) -> list[PolicyResult]:
    """The policies of one kind that did not fail, best first."""
    kind = [p for p in results.policies if p.integral == integral and not p.error]
    return sorted(kind, key=lambda policy: math.inf if policy.ratio is None else -policy.ratio)


def verdict(results: Results, integral: bool) -> str | None:
    """Who leads among the policies of one kind, by how much, and whether that is beyond noise.

    If there is just one of each kind, the fractional verdict is between the two.
    """
    field = measured(results)
    if len(field) == 2 and field[0].integral != field[1].integral and not integral:
        field.sort(key=lambda policy: -(policy.ratio or 0))
    else:
        field = [policy for policy in field if policy.integral == integral]
    if len(field) < 2:
        return None
    leaders = field[:2]
    if (results.pair(*(policy.spec for policy in leaders)).difference or 0) < 0:
        leaders.reverse()  # after an early stop, the trials that both finished may disagree
    first, second = (printable(policy.spec) for policy in leaders)
    pair = results.pair(*(policy.spec for policy in leaders))
    if pair.difference is None or pair.ci95 is None:
        return f"{first} is ahead of {second}, but in too few trials to tell that from noise."
    if pair.ci95 == (0, 0):
        return f"{first} and {second} tie in every trial: any lead is within noise."
    half = pair.ci95[1] - pair.difference
    digits = 4 if max(abs(pair.difference), half) >= 0.0005 else 6
    lead = f"{first} leads {second} by {pair.difference:.{digits}f} ± {half:.{digits}f}"
    if leaders[0].trials != leaders[1].trials:
        lead += f" on the {min(policy.trials for policy in leaders):,} trials that both finished"
    return f"{lead}, which is {'beyond' if pair.ci95[0] > 0 else 'within'} noise."


def remarks(results: Results) -> list[str]:
    """What a reader must know to trust the figures."""
    lines = list(results.notes)
    if results.stopped:
        cause = "Ctrl-C" if results.stopped == "interrupt" else "the time limit"
        done = ", ".join(f"{p.spec} {p.trials:,}" for p in results.policies if not p.error)
        lines.append(
            f"Stopped by {cause}. Trials finished, of {results.requested_trials:,}: {done}."
        )
    if results.optimum.mean == 0:
        lines.append("The optimum is 0 in every trial, so there is no ratio.")
    return ["\n".join(map(printable, line.split("\n"))) for line in lines]


def cells(policy: PolicyResult) -> list[str]:
    """A policy's row, under `HEADINGS`."""
    worst = policy.worst_vertex
    return [
        printable(policy.spec),
        "failed" if policy.error else ratio(policy.ratio),
        interval(policy.ci95),
        guarantee(policy.guarantee),
        NONE if worst is None else f"{worst.ratio:.2f} at {printable(worst.name)}",
        duration(policy.seconds),
    ]


HEADINGS = ["policy", "ratio", "95% interval", "guarantee", "worst-served", "time"]
KINDS = {True: "integral", False: "fractional"}


def measured(results: Results) -> list[PolicyResult]:
    """The policies that have a ratio: the integral ones, then the fractional ones, best first."""
    return [p for kind in KINDS for p in ranked(results, kind) if p.ratio is not None]


def answers(results: Results) -> list[str]:
    """The report's headline, and then what else stands out."""
    policies = measured(results)
    if not policies:
        return ["No policy has a ratio."]
    lines = [line for kind in KINDS if (line := verdict(results, kind))]
    leaders = {policy.integral: policy for policy in reversed(policies)}
    best = [
        f"{printable(p.spec)} ({KINDS[p.integral]}) reaches {ratio(p.ratio)}"
        for p in reversed(leaders.values())
    ]
    lines.append(f"Of the optimum, {' and '.join(best)}.")
    if len(leaders) > 1:
        lines.append("A fractional policy may split an arrival, so the two kinds are ranked apart.")
    return lines
