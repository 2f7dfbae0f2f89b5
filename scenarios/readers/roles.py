"""The columns that a table is searched for, and the headers that they go by."""

import re
from collections.abc import Container
from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """A column to be found. `words` are its usual headers, in tiers from certain to likely."""

    what: str
    setting: str
    words: tuple[str, ...]
    chosen: str | None = None
    optional: bool = False
    known: Container[str] = ()  # names that are data in this column

    def candidates(self, cells: list[str]) -> list[int]:
        if self.chosen is not None:
            exact = [c for c, cell in enumerate(cells) if _folded(cell) == _folded(self.chosen)]
            return [] if self.chosen.isdecimal() else exact
        for tier in self.words:
            if found := [c for c, cell in enumerate(cells) if word(cell) in tier.split()]:
                return found
        return []

    def is_plainly(self, cell: str) -> bool:
        """Whether that header could hardly be a name instead, as `Target` could."""
        if self.chosen or self.optional or self.known:
            return True
        return word(cell) not in self.words[-1].split()


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def word(header: str) -> str:
    """A header without case, punctuation, a unit in brackets, a plural, or a trailing "id"."""
    letters = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", header.casefold())
    return re.sub(r"(?<=[a-z]{2})(?:id|name)$|(?<=[a-z]{2})s$", "", letters)
