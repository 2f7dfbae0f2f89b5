"""The columns that a table is searched for, and the headers that they go by."""

import re
from collections.abc import Container
from dataclasses import dataclass

ABSENT = "none"  # as a column's name
UNNAMED = ("", "unnamed0")  # what pandas and R call their rows' labels
INDEX_WORDS = (*UNNAMED, "id", "index", "row", "no")
TYPE_WORDS = (
    "type onlinetype online",
    "segment audience audiencesegment impression impressiontype rider request requesttype"
    " query keyword",
    "user customer visitor zone source src from left",
)
OFFLINE_WORDS = (
    "offline offlinevertex",
    "advertiser driver bidder",
    "campaign ad vertex item forum product server worker target dst dest destination to right",
)


@dataclass(frozen=True)
class Role:
    """A column to be found. `words` are its usual headers, in tiers from certain to likely."""

    what: str
    setting: str
    words: tuple[str, ...]
    chosen: str | None = None
    optional: bool = False
    known: Container[str] = ()  # names that are data in this column
    is_amount: bool = False

    def named(self, cells: list[str]) -> list[int]:
        """The columns that the setting names, by number or by header."""
        if self.chosen is None:
            return []
        return [int(self.chosen) - 1] if self.chosen.isdecimal() else self.candidates(cells)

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


def words(header: str) -> list[str]:
    """The words of a header such as `maxBid (USD)`, in lower case and the singular."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    return [part.removesuffix("s") or part for part in re.findall(r"[^\W\d_]+", spaced)]


def is_identifier(header: str) -> bool:
    """Whether the header says that its column holds names, as `movie_id` does."""
    last = "".join(words(header)[-1:])
    # The endings are those of userid, movieid and itemid.
    return bool(re.fullmatch("id|name|key|code|no|node|.*[rem]id", last))
