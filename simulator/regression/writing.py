"""Writing a scenario file, with everything in the order in which it was given.

`tomli_w` writes a table's plain values before its inner tables. That would reorder the offline
vertices or the types, and so change how ties fall. Here inner tables are written inline.
"""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ..errors import InputError
from ..inputs.scenario_file import FORMAT


def require_toml(path: Path) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario file's name ends in .toml")


def scenario_text(
    document: Mapping[str, Any], folder: Path = Path(), comments: Sequence[str] = ()
) -> str:
    """The text of a scenario file in `folder`, to which the document's paths are made relative."""
    lines, tables = [f"# {comment}" for comment in comments], []
    for key, value in {"format": FORMAT, **document}.items():
        if isinstance(value, dict):
            tables.append((f"[{key}]", value))
        elif isinstance(value, list):
            tables += [(f"[[{key}]]", table) for table in value]
        else:
            lines.append(_pair(key, value, folder))
    for heading, table in tables:
        lines += ["", heading, *(_pair(key, value, folder) for key, value in table.items())]
    for line in lines:
        if line.encode(errors="replace").decode() != line:
            raise InputError(f"TOML cannot hold a name that is not UTF-8; rename it: {line}")
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any, folder: Path) -> str:
    quoted = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
    return f"{quoted} = {_inline(value, folder)}"


def _inline(value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(_pair(key, inner, folder) for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(_inline(item, folder) for item in value)}]"
    if isinstance(value, Path):
        value = _relative(value, folder)
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _relative(path: Path, folder: Path) -> str:
    path = path.resolve()
    with contextlib.suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix() if path.suffix else f"./{path.as_posix()}"  # never a generator's name
