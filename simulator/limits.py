"""Sizes past which input is refused, before anything that large is allocated."""

from .errors import InputError

LIMITS = {
    "edges": 100_000_000,
    "vertices": 20_000_000,
    "arrivals": 100_000_000,
    "capacity": 1_000_000_000,
    "samples": 10_000_000,
    "copies": 10_000,
    "periods": 1_000_000,
    "trials": 100_000_000,
    "unpacked bytes": 2 * 2**30,
    "table cells": 200_000_000,
}


def check_limit(what: str, size: float, place: str = "") -> None:
    """Raise `InputError`, naming `place`, if `size` is past the stated limit on `what`."""
    if not size <= LIMITS[what]:
        shown = f"{int(size):,}" if size < 1e30 else "over 1e30"
        raise InputError(
            f"{place + ': ' if place else ''}{shown} is past the limit on {what}, {LIMITS[what]:,}"
        )
