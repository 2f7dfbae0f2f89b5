"""The order of the policies."""

import math

from .findings import Findings, PolicyResult
from .wording import KINDS


def ranked(results: Findings, integral: bool) -> list[PolicyResult]:
    """The policies of one kind that did not fail, best first."""
    kind = [p for p in results.policies if p.integral == integral and not p.error]
    return sorted(kind, key=lambda policy: math.inf if policy.ratio is None else -policy.ratio)


def measured(results: Findings) -> list[PolicyResult]:
    """The policies that have a ratio: the integral ones, then the fractional ones, best first."""
    return [p for kind in KINDS for p in ranked(results, kind) if p.ratio is not None]


def rivals(results: Findings) -> list[PolicyResult]:
    """The policies that were measured against the baseline, the largest gain first."""
    others = (p for p in results if p.spec != results.baseline and not p.error)
    gains = {p.spec: p.gain.value for p in others if p.gain}
    return [results[spec] for spec in sorted(gains, key=lambda spec: -gains[spec])]


def challenger(results: Findings) -> PolicyResult | None:
    """The best policy that could replace the baseline.

    A fractional policy cannot replace an integral one, so it is taken only if there is no other.
    """
    field = rivals(results)
    if results.baseline is not None and results[results.baseline].integral:
        field = [policy for policy in field if policy.integral] or field
    return field[0] if field else None
