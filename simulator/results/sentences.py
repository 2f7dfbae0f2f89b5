"""What the results say, in the sentences that the terminal, a notebook and the report share."""

import math

from . import ranking, rows, wording
from .findings import Findings, PolicyResult, is_telling, is_within_noise, lowest_to_show, varied
from .wording import KINDS, printable

NOTABLE_FALL = 0.1  # of a vertex's matches
_STOPPED_BY = {
    "interrupt": "Ctrl-C",
    "time limit": "the time limit",
    "terminated": "SIGTERM",
    "lost workers": "the loss of the workers",
}


def _is_uneven(results: Findings) -> bool:
    """Whether the policies finished different numbers of trials."""
    return (
        len({policy.trials for policy in results.policies if policy.trials or not policy.error}) > 1
    )


def run_line(results: Findings) -> str:
    trials = wording.counted(results.trials, wording.trial(results))
    if results.days:
        first, last = results.days[0].date, results.days[-1].date
        trials += f" from {first} to {last}" if first != last else f", {first}"
    line = f"{'Up to ' if _is_uneven(results) else ''}{trials}, seed {results.seed}"
    if results.optimum.mean is None:
        return line
    mean = wording.amount(results.optimum.mean)
    if wording.is_bound(results):
        return f"{line}; ratios are {wording.AGAINST_A_BOUND} (LP), which averages {mean}"
    return f"{line}; the optimum averages {mean}"


def verdict(results: Findings, integral: bool) -> str | None:
    """Who leads among the policies of one kind, by how much, and whether that is beyond noise.

    If there is just one of each kind, the fractional verdict is between the two.
    """
    field = ranking.measured(results)
    if len(field) == 2 and field[0].integral != field[1].integral and not integral:
        field.sort(key=lambda policy: -(policy.ratio or 0))
    else:
        field = [policy for policy in field if policy.integral == integral]
    if len(field) < 2:
        return None
    leaders = field[:2]
    first, second = (printable(policy.name) for policy in leaders)
    pair = results.pair(*(policy.spec for policy in leaders))
    is_single = min(policy.trials for policy in leaders) < 2 and not wording.is_replay(results)
    if pair.difference is None or is_single:
        few = "on too few days" if wording.is_backtest(results) else "in too few trials"
        if leaders[0].ratio == leaders[1].ratio:
            return f"{first} and {second} tie, but {few} to rule out a difference."
        return f"{first} is ahead of {second}, but {few} to tell that from noise."
    if pair.difference >= 0:
        lead = _lead(results, *leaders)
        return lead if results.baseline else _with_refusals(results, leaders[0], lead)
    own = wording.counted(leaders[0].trials, wording.trial(results))  # after an early stop
    return (
        f"{first} stands first by its own {own}, but the two did not finish the same ones. "
        + _lead(results, *leaders[::-1])
    )


def _with_refusals(results: Findings, policy: PolicyResult, sentence: str) -> str:
    """The sentence on the best policy, with how often that refuses and the best that never does."""
    if not policy.declined:
        return sentence
    each = "a day" if wording.is_backtest(results) else "a trial"
    text = f"{sentence.removesuffix('.')}, but it refuses {wording.difference(policy.declined)} "
    text += f"arrivals {each} that a free unit could serve"
    other = next((p for p in ranking.measured(results) if p.declined == 0), None)
    if other is None:
        return f"{text}, and no policy here always serves."
    text += f"; the best that always serves is {printable(other.name)}"
    if other.gain and other.gain.share:
        noise = ", within noise" * is_within_noise(other.gain.ci95)
        return f"{text} ({wording.percent(other.gain.share)}{noise})."
    return f"{text}."


def _lead(results: Findings, *leaders: PolicyResult) -> str:
    """By how much the first of two policies leads, on the trials that both finished."""
    first, second = (printable(policy.name) for policy in leaders)
    pair = results.pair(*(policy.spec for policy in leaders))
    assert pair.difference is not None
    ends, where = varied(pair.ci95), _where(results, *leaders)
    if ends is None and pair.difference == 0:
        return f"{first} and {second} tie {where}."
    half = ends[1] - pair.difference if ends else 0.0
    digits = 4 if max(abs(pair.difference), half) >= 0.0005 else 6
    by = f"{pair.difference:.1g}" if 0 < pair.difference < 1e-6 else f"{pair.difference:.{digits}f}"
    lead = f"{first} leads {second} by {by}"
    if ends and math.isclose(pair.difference - ends[0], half, rel_tol=1e-3):
        lead += f" {wording.margin(half, digits)}"
    elif ends:
        lead += f" ({ends[0]:.{digits}f} to {ends[1]:.{digits}f})"
    if wording.is_bound(results):
        lead += " of the bound"
    if ends is None:
        return f"{lead} {where}."
    if wording.is_replay(results):
        lead += f" {where}"
    noise = "beyond" if ends[0] > 0 else "within"
    return f"{lead}{_shared_trials(results, *leaders)}, which is {noise} noise."


def _where(results: Findings, a: PolicyResult, b: PolicyResult) -> str:
    """What a difference holds for, if it was the same in every trial."""
    shared = min(a.trials, b.trials)
    if wording.is_replay(results):
        return "on this one day" + ", in a single trial, where luck may decide" * (shared == 1)
    every = "both" if shared == 2 else f"all {shared:,}"
    every = f"on {every} days" if wording.is_backtest(results) else f"in {every} trials"
    return every if a.trials == b.trials else f"{every} that both finished"


def _shared_trials(results: Findings, a: PolicyResult, b: PolicyResult) -> str:
    if a.trials == b.trials:
        return ""
    shared = wording.counted(min(a.trials, b.trials), wording.trial(results))
    return f" on the {shared} that both finished"


def headline(results: Findings) -> list[str]:
    """With a baseline: what the best policy gains over it, and who pays for that. Else nothing.

    Any caveat on the input follows the first sentence, which it may explain.
    """
    if results.baseline is None:
        return []
    first, *others = _on_gain(results)
    return [first, *caveats(results), *others]


def caveats(results: Findings) -> list[str]:
    """The remarks which say that the run may answer another question than the files ask."""
    return [*map(printable, results.scenario.caveats)]


def _on_gain(results: Findings) -> list[str]:
    assert results.baseline is not None
    baseline, name = results[results.baseline], printable(results[results.baseline].name)
    if baseline.gain is None:
        outcome = "failed" if baseline.error else "finished no trial"
        return [f"{name}, the baseline, {outcome}, so no gain can be measured."]
    best = ranking.challenger(results)
    if baseline.error:  # in a backtest, after some days
        failed = f"{name}, the baseline, failed after {wording.counted(baseline.trials, 'day')}."
        return [failed, *([_earns(results, best, baseline)] if best else [])]
    if best is None or best.gain is None:
        value = wording.amount(baseline.value)
        return [f"{name}, the baseline, earns {value}; no other policy has a result."]
    first = ranking.rivals(results)[0]
    fraction_leads = first is not best and first.gain is not None and first.gain.value > 0
    lines = [_earns(results, best, baseline)]
    if best.gain.value <= 0:
        lines = [f"No {'integral ' if fraction_leads else ''}policy beats the baseline: {lines[0]}"]
    else:
        lines = [_with_refusals(results, best, lines[0])]
    lines += _bad_days(results, best)
    if wording.has(results, "served"):
        ours, theirs = (wording.served(p.served, p.served_ci95) for p in (best, baseline))
        lines.append(f"It serves {ours} of the arrivals, and {name} {theirs}.")
    lines += _steadier_rival(results, best)
    if fraction_leads:
        lines.append(_earns(results, first, baseline))
    if baseline.integral and (fraction_leads or not best.integral):
        spec = printable(first.name)
        lines.append(
            f"{spec} is fractional: it splits arrivals, so it cannot be deployed as it is. "
            f"{spec}+ocs rounds it."
        )
    if wording.has(results, "served"):  # which pool serves a trip is of no concern to a fleet
        return lines
    return lines + _winner_and_loser(results, best) + _fewer_matches(results, best)


def _earns(results: Findings, policy: PolicyResult, baseline: PolicyResult) -> str:
    gain, ours, theirs = policy.gain, printable(policy.name), printable(baseline.name)
    assert gain is not None
    ends, is_replay = varied(gain.ci95), wording.is_replay(results)
    details, is_single = [], min(policy.trials, baseline.trials) < 2
    if ends:
        details.append(f"95% interval {wording.span(ends)}")
    elif is_single and not is_replay:
        details.append(f"one {wording.trial(results)}, so no interval")
    if gain.share is not None and gain.value:  # last, or the interval would seem to be of this
        details.append(wording.percent(gain.share))
    amount = wording.difference(abs(gain.value)) + " a day" * wording.is_backtest(results)
    more = f"{amount} {'less' if gain.value < 0 else 'more'} than"
    claim = f"{ours} earns {more if gain.value else 'the same as'} {theirs}"
    claim += f" ({'; '.join(details)})" if details else ""
    if is_replay or not (is_single or ends):
        claim += f" {_where(results, policy, baseline)}"
    else:
        claim += _shared_trials(results, policy, baseline)
    return f"{claim}{', which is within noise' if is_within_noise(gain.ci95) else ''}."


def _bad_days(results: Findings, policy: PolicyResult) -> list[str]:
    """In a backtest: how often the policy lost to the baseline, and its worst day."""
    gains = rows.day_gains(results, policy)
    if len(gains) < 2 or not any(gains.values()):
        return []
    lost, worst = rows.bad_days(gains)
    often = f"earned less on {lost} of" if lost else "never earned less in"
    amount = wording.difference(gains[worst], "+")
    return [f"It {often} the {len(gains):,} days, and its worst day was {worst} ({amount})."]


def _steadier_rival(results: Findings, best: PolicyResult) -> list[str]:
    """In a backtest: a policy that is within noise of the best, and lost on fewer days."""
    if len(results.days) < 2 or not (gains := rows.day_gains(results, best)):
        return []
    for other in ranking.rivals(results):
        if other is best or not other.integral or not other.gain or other.gain.value <= 0:
            continue
        ends = results.pair(best.spec, other.spec).ci95
        lost = rows.bad_days(rows.day_gains(results, other))[0]
        if ends and ends[0] <= 0 and lost < rows.bad_days(gains)[0]:
            return [
                f"{printable(other.name)} gains {wording.difference(other.gain.value)} a day, "
                f"which is within noise of that, and lost on {wording.counted(lost, 'day')}."
            ]
    return []


def _named(results: Findings, name: str) -> str:
    return wording.named(name, f"{wording.noun(results.scenario)} ")


def _fewer_matches(results: Findings, policy: PolicyResult) -> list[str]:
    """The vertex that loses most matches, where that is not just what its value shows."""
    if results.scenario.objective == "weights" or not (
        pairs := rows.beside_baseline(results, policy)
    ):
        return []
    now, before = min(pairs, key=lambda pair: (pair[0].received or 0) - (pair[1].received or 0))
    if not before.received or (now.received or 0) > (1 - NOTABLE_FALL) * before.received:
        return []
    counts = " to ".join(wording.difference(vertex.received or 0) for vertex in (before, now))
    line = f"Matches fall most at {_named(results, now.name)}, from {counts}"
    line += " a day" * wording.is_backtest(results)
    old, new = (rows.price(vertex) for vertex in (before, now))
    if old and new:
        what = "price" if wording.has_budgets(results) else "value"
        amounts = f"{wording.difference(old)} to {wording.difference(new)}"
        line += f", and a match's {what} goes from {amounts}"
    return [f"{line}."]


def _winner_and_loser(results: Findings, policy: PolicyResult) -> list[str]:
    gains = rows.vertex_gains(results, policy)
    parts = []
    for verb, sign in (("rises", 1), ("falls", -1)):
        if (most := max((sign * gain for gain in gains), default=0)) > 0:
            name = _named(results, policy.vertices[gains.index(sign * most)].name)
            parts.append(f"{verb} most at {name} ({wording.difference(sign * most, '+')})")
    return [f"With {printable(policy.name)}, value {' and '.join(parts)}."] if parts else []


def answers(results: Findings) -> list[str]:
    """The report's first sentence, and then what else stands out."""
    lines, policies = headline(results), ranking.measured(results)
    if not policies:
        return [*lines, "No policy has a ratio."]
    lines += [line for kind in KINDS if (line := verdict(results, kind))]
    leaders = [policy for kind in KINDS for policy in ranking.ranked(results, kind)[:1]]
    leaders = [policy for policy in leaders if policy.ratio is not None]
    best = " and ".join(
        f"{printable(p.name)}{f' ({KINDS[p.integral]})' * (len(leaders) > 1 or not p.integral)} "
        f"reaches {wording.ratio(p.ratio)} with a mean value of {wording.amount(p.value)}"
        + " a day"
        * wording.is_backtest(results)
        for p in leaders
    )
    lines.append(f"{'Against a bound' if wording.is_bound(results) else 'Of the optimum'}, {best}.")
    if len(leaders) > 1:
        lines.append("A fractional policy may split an arrival, so the two kinds are ranked apart.")
    return list(dict.fromkeys([lines[0], *caveats(results), *lines[1:]]))


def failure(results: Findings, policy: PolicyResult) -> str:
    """That a policy failed and, in a backtest, how it had done until then."""
    line = f"{printable(policy.name)} failed"
    if not policy.trials:
        return f"{line}."
    days, value = wording.counted(policy.trials, "day"), wording.amount(policy.value)
    line += f" after {days}, on which it earned {value} a day"
    if policy.gain and policy.spec != results.baseline:
        line += f" (a gain of {wording.difference(policy.gain.value, '+')})"
    return f"{line}. Those days are kept in the results."


def on_lowest_ratios(results: Findings) -> str | None:
    """How far the lowest ratios in a table may be off, for a table without their intervals."""
    worst = [(p, p.worst_vertex) for p in ranking.measured(results) if p.worst_vertex]
    shown = [(p, own) for p, own in worst if lowest_to_show(p)]
    lines, reach, may_hide = [], 0.0, False
    for policy, own in shown:
        if ends := varied(own.ci95):
            others = [v.ratio_ci95 for v in policy.vertices if v.ratio_ci95 and v.weight]
            least = min([ends[0], *(other[0] for other in others if is_telling(other))])
            reach = max(reach, own.ratio - least, ends[1] - own.ratio)
            may_hide |= any(other[0] < least for other in others)
    if reach:
        rare = f", and a {wording.noun(results.scenario)} with a wide interval may have a lower one"
        lines.append(
            f"A lowest ratio may be off by {math.ceil(100 * reach) / 100:.2f}{rare * may_hide}."
        )
    if len(shown) < len(worst):
        some = "Where a dash stands, the" if shown else "The"
        lines.append(f"{some} {wording.trial(results)}s are too few to tell the lowest ratio.")
    return " ".join(lines) or None


def footnotes(results: Findings) -> list[str]:
    """The remarks that stand below the tables, where the caveats stood above them."""
    return [line for line in remarks(results) if line not in caveats(results)]


def remarks(results: Findings) -> list[str]:
    """What a reader must know to trust the figures: about the input, and then about the run."""
    lines = [*map(printable, results.scenario.notes), *results.notes]
    if results.stopped:
        cause = _STOPPED_BY[results.stopped]
        done = ", ".join(f"{p.name} {p.trials:,}" for p in results.policies if not p.error)
        what = f"{wording.trial(results).capitalize()}s"
        lines.append(
            f"Stopped by {cause}. {what} finished, of {results.requested_trials:,}: {done}."
        )
    if results.optimum.mean == 0:
        name = wording.optimum_name(results)
        lines.append(f"The {name} is 0 in every trial, so there is no ratio.")
    if results.days:
        history, same_weekday = map(results.scenario.parameters.get, ("history", "same_weekday"))
        before = wording.counted(history or 0, "day") + " of its weekday" * bool(same_weekday)
        zone = results.scenario.parameters.get("time_zone")
        clock = f"in {zone}" if zone else "on the log's own clock, which for Unix times is UTC"
        lines.append(
            f"Each day is forecast from the last {before} before it. Days are cut at midnight "
            f"{clock} (see time_zone). The intervals are over these "
            "days. They allow for runs of similar days, but not for a lasting change in demand."
        )
        if _is_uneven(results):
            lines.append("Ratios and values of different days do not compare, but the gains do.")
    refusing = [p.name for p in results if "refuse=true" in p.canonical and p.trials]
    refusing *= not any("refuse=false" in policy.canonical for policy in results)
    if refusing and wording.has(results, "served"):
        lines.append(
            f"{refusing[0]} may refuse an arrival although a unit is free, and much of its gain "
            "can come from that. With the parameter refuse=false it never does."
        )
    if wording.is_replay(results):
        lines.append(
            "Every trial replays the same arrivals, so the results hold for that one day, and do "
            "not show how one day differs from the next."
        )
        if any(varied(policy.ci95) for policy in results):
            lines[-1] += " The intervals cover only the policies' own randomness."
    return ["\n".join(map(printable, line.split("\n"))) for line in lines]


def inspect_hint(results: Findings) -> str | None:
    if not results.scenario.origin:
        return None
    return "`matchsim inspect`, with the same file and settings, shows how it was read."
