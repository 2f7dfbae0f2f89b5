"""The one place where a user's file becomes text: unpacked, decoded, and with plain line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import check_limit

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x93NUMPY": "a NumPy array, which Instance.from_sparse takes after numpy.load",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"SQLite format 3": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0": "a MATLAB file",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file, which must be neither packed nor piped",
}
_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\(\xb5/\xfd|[P-_]\*M\x18",
}
_BARE_RETURN = re.compile(rb"\r(?!\n)")
_CHUNK, _PIECE = 2**24, 2**16


def read_text(
    path: Path, encoding: str | None = None, notes: list[str] | None = None, as_bytes: bool = False
) -> Any:
    """A file's text, with line feeds for line ends. It may be packed by gzip, bz2, xz or zstd.

    Unicode is recognized. Otherwise `encoding` is used, or else the likeliest Windows code page,
    and that guess is added to `notes`. An empty or unreadable file raises `InputError`.
    With `as_bytes`, the text comes as UTF-8, which for a large file is several times as fast.
    """
    data = _unpacked(path)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(
                f"{path}: this is not text, but {what}; save the table as .xlsx or CSV"
            )
    if as_bytes and (plain := _plain_utf_8(data)):
        return plain
    text = _decoded(data, path, encoding, [] if notes is None else notes).lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file: it holds NUL characters")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text.encode(errors="replace") if as_bytes else text


def _plain_utf_8(data: bytes) -> bytes | None:
    """The bytes, if they need no more than the loss of a byte-order mark and of CR before LF."""
    if b"\0" in data or data.endswith(b"\x1a"):
        return None
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        if _BARE_RETURN.search(data):
            return None
        data = data.translate(None, b"\r")
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, 0 if data.isascii() else len(data), _PIECE):
            decoder.decode(data[at : at + _PIECE], final=at + _PIECE >= len(data))
    except UnicodeDecodeError:
        return None
    start = data[:_PIECE].decode(errors="ignore")
    return data if start.strip() and start[0] != "\ufeff" else None


def _unpacked(path: Path) -> bytes:
    try:
        check_limit("unpacked bytes", path.stat().st_size, str(path))
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    packing = next((name for name, start in _PACKINGS.items() if re.match(start, data)), None)
    if packing is None:
        return data
    try:
        size = 0
        for chunk in _chunks(packing, data):  # measure it before holding it
            size += len(chunk)
            check_limit("unpacked bytes", size, str(path))
        return b"".join(_chunks(packing, data))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the {packing} data is damaged: {error}") from None


def _chunks(packing: str, data: bytes) -> Iterator[bytes]:
    """Python's files of xz and bz2 end silently at padding or damage after the first stream."""
    if packing == "zstd":
        import pyarrow

        stream = pyarrow.CompressedInputStream(pyarrow.BufferReader(data), "zstd")
        yield from iter(lambda: stream.read(_CHUNK), b"")
    elif packing == "gzip":
        unzipped = gzip.GzipFile(fileobj=io.BytesIO(data))
        yield from iter(lambda: unzipped.read(_CHUNK), b"")
    while data and packing in ("bz2", "xz"):
        unpacker = bz2.BZ2Decompressor() if packing == "bz2" else lzma.LZMADecompressor()
        yield unpacker.decompress(data, _CHUNK)
        while not unpacker.eof:
            if unpacker.needs_input:
                raise EOFError("it ends too early")
            yield unpacker.decompress(b"", _CHUNK)
        data = unpacker.unused_data.lstrip(b"\0")


def _decoded(data: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:4096]
    if not marked and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not marked:
        try:
            return data.decode()
        except UnicodeDecodeError:
            if encoding is None and _is_damaged_utf_8(data):
                marked = "utf-8"
            elif encoding is None:
                encoding = _code_page(data, path)
                notes.append(
                    f"{path.name} is not Unicode, and was read as {encoding}. If names look wrong, "
                    "save it as UTF-8; for a table, the setting `encoding` also decides it."
                )
    name = marked or encoding or ""
    try:
        return data.decode(name)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {name!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not valid {name} text: {error.reason} "
            f"(byte 0x{data[error.start]:02x}); mend that line, or give the setting `encoding`"
        ) from None


def _is_damaged_utf_8(data: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance, so a few bad bytes are damage."""
    text = data.decode(errors="replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good >= bad


def _code_page(data: bytes, path: Path) -> str:
    sample = b"\n".join(re.findall(rb"[^\r\n]{0,200}[\x80-\xff][^\r\n]{0,200}", data[: 2**18]))
    foreign = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    # Western text has its accents singly, and a detector mistakes short samples of it.
    western = foreign * 4 <= len(re.findall(rb"[\x80-\xff]", sample))
    if western and not any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample or data, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise InputError(
            f"{path}: not text in any encoding that could be recognized; save it as UTF-8, or for "
            "a table give the setting `encoding`"
        )
    return best.encoding
