"""The one place where a user's file becomes text."""

from pathlib import Path


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with line ends as line feeds."""
    return path.read_text(encoding=encoding)
