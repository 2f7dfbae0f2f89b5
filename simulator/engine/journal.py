"""A matcher's state: the journal of its arrivals, its decisions and the changes made from outside.

Playing the journal again restores any policy, a plugin too, and loading it runs no code. The stored
form is a MessagePack map, followed by its SHA-256. Its columns are little-endian doubles.
"""

import hashlib
from array import array
from dataclasses import dataclass, field
from struct import Struct

import msgspec
import numpy as np

from ..errors import InputError

FORMAT = 1
SET_LEFT = -2  # in place of a type. The vertex and the amount then follow.
RETURN = -3  # in place of a type: in `play`, a unit came back to the vertex that follows
WIDTH = 4  # of an entry: the type, the online vertex, the time and the choice
DIGEST_BYTES = 32
entry = Struct(f"{WIDTH}d").pack  # appending bytes is twice as fast as `extend`


class Header(msgspec.Struct):
    """Which trial of which policy a journal belongs to. `origin` is the clock time of its start."""

    instance: str
    spec: str
    canonical: str
    seed: int
    trial: int
    origin: float | None


class _Versioned(msgspec.Struct):
    format: int


class _Stored(_Versioned):
    header: Header
    entries: bytes
    jobs: bytes
    fractions: bytes


@dataclass
class Journal:
    """With returns, `jobs` has three numbers for each arrival. `fractions` has all in turn."""

    entries: "array[float]" = field(default_factory=lambda: array("d"))
    jobs: "array[float]" = field(default_factory=lambda: array("d"))
    fractions: "array[float]" = field(default_factory=lambda: array("d"))

    def encoded(self, header: Header) -> bytes:
        columns = (
            np.asarray(own, "<f8").tobytes() for own in (self.entries, self.jobs, self.fractions)
        )
        content = msgspec.msgpack.encode(_Stored(FORMAT, header, *columns))
        return content + hashlib.sha256(content).digest()

    @classmethod
    def decoded(cls, state: object) -> tuple[Header, "Journal"]:
        if not isinstance(state, bytes | bytearray | memoryview):
            raise InputError(
                f"a state is the bytes that state() gave, not a {type(state).__name__}"
            )
        content, digest = bytes(state[:-DIGEST_BYTES]), bytes(state[-DIGEST_BYTES:])
        try:
            if hashlib.sha256(content).digest() != digest:
                raise ValueError("its checksum is wrong")
            version = msgspec.msgpack.decode(content, type=_Versioned).format
            if version == FORMAT:
                stored = msgspec.msgpack.decode(content, type=_Stored)
                columns = (
                    np.frombuffer(c, "<f8") for c in (stored.entries, stored.jobs, stored.fractions)
                )
                return stored.header, cls(
                    *(array("d", own.astype(float).tobytes()) for own in columns)
                )
        except (ValueError, msgspec.MsgspecError) as error:
            raise InputError(f"the state is damaged, or is no state: {error}") from None
        raise InputError(f"the state has format {version}, and this matchsim reads {FORMAT}")
