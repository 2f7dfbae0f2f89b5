"""A file's text, as the UTF-8 bytes that the kernels read."""

from pathlib import Path

import numpy as np

from simulator import Array, check_limit, read_text

from .cells import NEWLINE
from .words import PADDING, copy_without, first_of

_BLOCK, _HEAD = 2**18, 2**16
RETURN = ord("\r")


class Text:
    """`data[:size]` ends with a line feed. Slices are bytes; `head` is the start, decoded."""

    def __init__(self, path: Path, encoding: str | None, notes: list[str]) -> None:
        self.path = path
        if not self._take_plain():
            content = read_text(path, encoding, notes).encode(errors="replace")
            self._allocate(len(content))
            self.data[: self.size] = np.frombuffer(content, np.uint8)
            self.has_quotes = b'"' in content
        if self.data[self.size - 1] != NEWLINE:
            self.data[self.size] = NEWLINE
            self.size += 1
        self.head = self[:_HEAD].decode(errors="ignore")

    def __getitem__(self, span: slice) -> bytes:
        return self.data[: self.size][span].tobytes()

    def __str__(self) -> str:
        return self[:].decode()

    def line_end(self, at: int) -> int:
        """The place after the next line feed."""
        return first_of(self.data, at, NEWLINE, NEWLINE, NEWLINE) + 1

    def _allocate(self, size: int) -> None:
        check_limit("unpacked bytes", size, str(self.path))
        self.size = size
        self.data: Array = np.zeros(size + 1 + PADDING, np.uint8)

    def _take_plain(self) -> bool:
        """Spare a large file the detour through a string, if it is UTF-8 with LF or CRLF."""
        if not self.path.is_file() or self.path.stat().st_size <= _BLOCK:
            return False
        self._allocate(self.path.stat().st_size)
        self.has_quotes, unread, end = False, self.size, 0
        try:
            with self.path.open("rb") as file:
                while block := file.read(_BLOCK) + file.readline(_BLOCK):  # whole lines, mostly
                    unread -= len(block)
                    if unread < 0 or b"\0" in block or b"\x1a" in block:
                        return False
                    if not block.isascii():
                        text = block.decode()
                        block = block if end else text.lstrip("\ufeff").encode()
                    self.has_quotes |= b'"' in block
                    source = np.frombuffer(block + bytes(PADDING), np.uint8)
                    copied = copy_without(source, len(block), RETURN, NEWLINE, self.data[end:])
                    if copied < 0:
                        return False
                    end += copied
        except (OSError, UnicodeDecodeError):
            return False
        self.size = end
        self.data[end : end + 1 + PADDING] = 0
        return end > 0
