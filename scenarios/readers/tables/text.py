"""A file's text, as the UTF-8 bytes that the kernels read."""

import codecs
import re
from pathlib import Path

import numpy as np
from numba import uint64

from simulator import Array, check_limit, kernel, read_text

from .cells import NEWLINE, RETURN
from .words import PADDING

_SMALL, _HEAD = 2**18, 2**16
_LINE_FEED = re.compile(b"\n")
END_OF_FILE = 0x1A


class Text:
    """The bytes of a text file.

    `data[:size]` ends with a line feed. Slices are bytes; `head` is the start, decoded.

    In the bytes, a carriage return may stand before a line feed, and nowhere else.
    """

    def __init__(
        self, path: Path, encoding: str | None, notes: list[str], content: str = ""
    ) -> None:
        """`content` stands in for a file that is not text itself."""
        self.path = path
        if content or not self._take_plain():
            self.hold((content or read_text(path, encoding, notes)).encode(errors="replace"))
        self._finish()

    def hold(self, content: bytes) -> None:
        """Take these bytes in place of the file's."""
        self._allocate(len(content))
        self.data[: self.size] = np.frombuffer(content, np.uint8)
        self._finish()

    def _finish(self) -> None:
        if self.data[self.size - 1] != NEWLINE:
            self.data[self.size] = NEWLINE
            self.size += 1
        self.head = self[:_HEAD].decode(errors="ignore").replace("\r\n", "\n")

    def __getitem__(self, span: slice) -> bytes:
        return self.data[: self.size][span].tobytes()

    def __str__(self) -> str:
        return self[:].decode().replace("\r\n", "\n")

    def line_end(self, at: int) -> int:
        """The place after the next line feed."""
        found = _LINE_FEED.search(self.data.data, at)
        return found.end() if found else self.size

    def count_lines(self, start: int, stop: int) -> int:
        blocks = (self.data[at : min(at + _SMALL, stop)] for at in range(start, stop, _SMALL))
        return sum(int(np.count_nonzero(block == NEWLINE)) for block in blocks)

    def _allocate(self, size: int) -> None:
        check_limit("unpacked bytes", size, str(self.path))
        self.size = size
        self._store = np.zeros(3 + size + 1 + PADDING, np.uint8)
        self._store[:3] = NEWLINE  # for `_is_odd` to look back at
        self.data: Array = self._store[3:]

    def _take_plain(self) -> bool:
        """Spare a large file the detour through a string, if it is UTF-8 with LF or CRLF."""
        if not self.path.is_file() or self.path.stat().st_size <= _SMALL:
            return False
        self._allocate(self.path.stat().st_size)
        try:
            with self.path.open("rb") as file:
                if file.readinto(self.data.data) != self.size:
                    return False
        except OSError:
            return False
        if _is_odd(self._store, self.size):
            return False
        while self[:3] == codecs.BOM_UTF8:
            self.data, self.size = self.data[3:], self.size - 3
        return self.size > 0


@kernel
def _is_odd(store: Array, size: int) -> bool:
    """Whether the text is not UTF-8, or has a control character that `read_text` must see to.

    The test of UTF-8 is that of RFC 3629. In vector lanes, it is much faster than decoding.
    """
    found = False
    for at in range(uint64(size + 1)):
        a, b, c, d = store[at], store[at + uint64(1)], store[at + uint64(2)], store[at + uint64(3)]
        odd = ((a >= 0xF0) | (b >= 0xE0) | (c >= 0xC0)) != ((d >= 0x80) & (d < 0xC0))
        odd |= (c == 0xC0) | (c == 0xC1) | (c >= 0xF5)
        odd |= ((c == 0xE0) & (d < 0xA0)) | ((c == 0xED) & (d >= 0xA0))
        odd |= ((c == 0xF0) & (d < 0x90)) | ((c == 0xF4) & (d >= 0x90))
        odd |= (c == 0) | (c == END_OF_FILE) | ((c == RETURN) & (d != NEWLINE))
        found |= odd
    return found
