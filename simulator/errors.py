"""The errors that users meet, and the wording that their messages share."""

import difflib
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the place and the cause; the command exits 2.

    `settings` are those with which the input can be read, if its reader could find some.
    """

    settings: Mapping[str, Any] = MappingProxyType({})


def reworded(error: InputError, message: str) -> InputError:
    other = InputError(message)
    other.settings = dict(error.settings)
    return other


class Refusal(InputError):
    """A policy cannot run on an instance. `args` are its spec and the reason."""

    def __str__(self) -> str:
        return f"policy {self.args[0]!r} {self.predicate}"

    @property
    def predicate(self) -> str:
        """The message without its subject, for a sentence that names the policy in its own way."""
        return f"cannot run: {self.args[1]}"


class WorkerError(RuntimeError):
    """The workers could not do work that is no policy's own; the command exits 1."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one."""
    names = list(known)
    message = f"unknown {kind} {name!r}"
    folded = {candidate.casefold(): candidate for candidate in names[:20_000]}
    if nearest := difflib.get_close_matches(str(name).casefold(), folded, n=1):
        return f"{message}; did you mean {folded[nearest[0]]!r}?"
    if not names:
        return f"{message}; there are none"
    return f"{message}; known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"


class Note(str):
    """A remark as it is shown, with its place in front. `text` is the remark alone."""

    text: str

    @classmethod
    def at(cls, place: str, text: str) -> "Note":
        note = cls(f"{place}: {text}" if place else text)
        note.text = text
        return note
