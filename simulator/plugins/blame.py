"""Describing an exception in a plugin's code by the plugin's own line."""

import traceback
from pathlib import Path

_ENGINE = str(Path(__file__).parent.parent)
_LIBRARIES = {"numpy", "numba", "scipy", "simpy", "pluggy", "networkx", "pandas", "msgspec"}
_STANDARD = str(Path(traceback.__file__).parent)


def describe(error: BaseException) -> str:
    """The exception, and under it the innermost line that is neither ours nor a library's."""
    summary = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg}\n" + place(
            error.filename, error.lineno, error.text
        )
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_theirs(f.filename)]
    if not frames:
        return summary
    return f"{summary}\n{place(frames[-1].filename, frames[-1].lineno, frames[-1].line)}"


def place(file: str, line: int | None, text: str | None) -> str:
    return f"  at {file}, line {line}" + (f": {text.strip()}" if text else "")


def _is_theirs(file: str) -> bool:
    parts = Path(file).parts
    if file.startswith((_ENGINE, "<frozen")) or file.endswith(".pyx"):
        return False
    if "site-packages" in parts:
        return parts[parts.index("site-packages") + 1] not in _LIBRARIES
    return not file.startswith(_STANDARD)
