"""A file's text, by line."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

_HEAD, _LINES_AT_ONCE = 2**16, 1024


class Text:
    """The text as UTF-8 in `data`, which ends with a line feed. `head` is its start, decoded.

    Lines count from 1, and `end` is the number after the last.
    """

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.head = path, (data[:_HEAD] + b"\n").decode(errors="ignore")
        self.data = data if data.endswith(b"\n") else data + b"\n"
        parts = range(0, len(self.data), _HEAD)  # in parts that stay in the cache
        cells = np.frombuffer(self.data, np.uint8)
        feeds = (np.flatnonzero(cells[at : at + _HEAD] == ord("\n")) + (at + 1) for at in parts)
        self.offsets = np.concatenate([[0, 0], *feeds])  # where each line starts
        self.end = len(self.offsets) - 1

    def __str__(self) -> str:
        return self.data.decode()

    def between(self, start: int, stop: int) -> bytes:
        return self.data[self.offsets[start] : self.offsets[stop]]

    def lines(self, start: int, stop: int) -> Iterator[str]:
        for first in range(start, stop, _LINES_AT_ONCE):
            some = self.between(first, min(first + _LINES_AT_ONCE, stop))
            yield from some.decode().split("\n")[:-1]
