"""The TOML scenario file."""

import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ..errors import InputError, unknown
from ..limits import LIMITS, check_limit
from ..model.arrivals import ROUNDING, Arrivals
from ..model.instance import HEAVIEST, Instance
from .text import read_text

FORMAT = 1
TABLES = ("offline", "types", "arrivals", "poisson")
CHECK_KEYS = ("seed", "max_trials", "expect")
Key = tuple[str | int, ...]


class ScenarioFile:
    """A parsed file. `document` is its content, and `fail` names a place in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._text = read_text(path, notes=self.notes)
        try:
            self.document = document = tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        if not document:
            raise InputError(f"{path}: the file is empty, but for comments")
        version = document.get("format", FORMAT)
        if type(version) is not int or version != FORMAT:
            self.fail(("format",), f"this matchsim reads format {FORMAT}, not {version!r}")
        self.table((), ("format", "order", "source", *TABLES, *CHECK_KEYS))
        if document.get("order", "given") not in ("given", "random"):
            self.fail(("order",), unknown("order", document["order"], ["given", "random"]))
        for name in TABLES if "source" in document else ():
            if name in document:
                self.fail((name,), "[source] stands in place of this table; give one or the other")

    def place(self, key: Key) -> str:
        """The file, the line if it can be found, and the key."""
        words = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in key).lstrip(".")
        line = self._line(key)
        return f"{self.path}{f', line {line}' if line else ''}{f': {words}' if key else ''}"

    def fail(self, key: Key, problem: str) -> NoReturn:
        raise InputError(f"{self.place(key)}: {problem}")

    def table(self, key: Key, known: Iterable[str] | None = None) -> dict[str, Any]:
        """The table at `key`, which must exist and hold only `known` keys."""
        table = self._at(key)
        if not isinstance(table, dict):
            self.fail(key, "this table is missing" if table is None else "must be a table")
        for name in table if known is not None else ():
            if name not in (known or ()):
                self.fail((*key, name), unknown("key", name, known or ()))
        return table

    def blocks(self, name: str) -> range:
        """The indices of the `[[name]]` tables."""
        blocks = self.document.get(name, [])
        if not isinstance(blocks, list):
            self.fail((name,), f"write [[{name}]], with double brackets")
        return range(len(blocks))

    def instance(self) -> Instance:
        """The instance that the file spells out."""
        offline = {name: u for u, name in enumerate(self.table(("offline",)))}
        sizes = [self._vertex(name) for name in offline]
        types = {name: i for i, name in enumerate(self.table(("types",)))}
        edges = [(i, u) for name, i in types.items() for u in self._neighbors(name, offline)]
        for name, table in (("offline", offline), ("types", types)):
            if not table:
                self.fail((name,), "this table is empty")
        rows, columns = np.array(edges, np.int64).reshape(-1, 2).T
        return Instance(
            types,
            offline,
            (rows, columns),
            weights=[weight for weight, _ in sizes],
            capacities=[capacity for _, capacity in sizes],
            arrivals=self._poisson(types) if "poisson" in self.document else self._arrivals(types),
            name=self.path.stem,
            notes=self.notes,
        )

    def _at(self, key: Key) -> Any:
        value: Any = self.document
        for part in key:
            value = value[part] if isinstance(part, int) else value.get(part)
        return value

    def _number(self, key: Key, what: str, most: float) -> float:
        value = self._at(key)
        if type(value) not in (int, float) or not 0 <= value <= most:
            self.fail(key, f"a {what} must be a number from 0 to {most:g}, not {value!r}")
        return float(value)

    def whole(self, key: Key, least: int, limit: str, default: int) -> int:
        """The whole number at `key`, within the stated `limit`."""
        value = self._at(key)
        if value is None:
            return default
        if type(value) not in (int, float) or not least <= value < math.inf or value != int(value):
            self.fail(key, f"must be a whole number of {least} or more, not {value!r}")
        if value > LIMITS.get(limit, math.inf):
            check_limit(limit, value, self.place(key))
        return int(value)

    def _vertex(self, name: str) -> tuple[float, int]:
        key = ("offline", name)
        if not isinstance(self._at(key), dict):
            return self._number(key, "weight", HEAVIEST), 1
        given = self.table(key, ("weight", "capacity"))
        weight = self._number((*key, "weight"), "weight", HEAVIEST) if "weight" in given else 1.0
        return weight, self.whole((*key, "capacity"), 1, "capacity", 1)

    def _neighbors(self, name: str, offline: dict[str, int]) -> list[int]:
        key = ("types", name)
        names = self._at(key)
        if not isinstance(names, list) or any(type(u) not in (str, int) for u in names):
            self.fail(key, f'must be a list of offline names, such as ["a", "b"], not {names!r}')
        for vertex in map(str, names):
            if vertex not in offline:
                self.fail(key, unknown("offline vertex", vertex, offline))
        return [offline[str(vertex)] for vertex in names]

    def _by_type(self, key: Key, types: dict[str, int], what: str, most: float) -> dict[int, float]:
        for name in self.table(key):
            if name not in types:
                self.fail((*key, name), unknown("type", name, types))
        return {types[name]: self._number((*key, name), what, most) for name in self.table(key)}

    def _poisson(self, types: dict[str, int]) -> Arrivals:
        if "arrivals" in self.document:
            self.fail(
                ("poisson",), "[poisson] stands in place of [[arrivals]]; give one or the other"
            )
        self.table(("poisson",), ("rates",))
        rates = self._by_type(("poisson", "rates"), types, "rate", math.inf)
        try:
            return Arrivals.poisson([rates.get(i, 0.0) for i in types.values()])
        except InputError as error:
            self.fail(("poisson", "rates"), str(error))

    def _arrivals(self, types: dict[str, int]) -> Arrivals:
        counts, rows = [], []
        for block in self.blocks("arrivals"):
            key = ("arrivals", block)
            self.table(key, ("count", "types"))
            counts.append(self.whole((*key, "count"), 0, "arrivals", 1))
            rows.append(self._by_type((*key, "types"), types, "probability", 1))
            if (total := math.fsum(rows[-1].values())) > 1 + ROUNDING:
                self.fail((*key, "types"), f"the probabilities sum to {total:.12g}, above 1")
        if not sum(counts):
            self.fail((), "nothing arrives: give [[arrivals]] with a count above 0, or [poisson]")
        check_limit("arrivals", sum(counts), f"{self.path}: the counts of [[arrivals]]")
        matrix = sparse.csr_array(
            (
                [p for row in rows for p in row.values()],
                np.array([i for row in rows for i in row], np.int64),
                np.cumsum([0, *map(len, rows)]),
            ),
            shape=(len(rows), len(types)),
        )
        return Arrivals(counts, matrix)

    def _line(self, key: Key) -> int | None:
        """tomllib keeps no positions, so look for each part of the key after the one before."""
        at = None
        for depth, part in enumerate(key):
            if isinstance(part, int):
                pattern = rf"^[ \t]*\[\[\s*{re.escape(str(key[depth - 1]))}\s*\]\]"
                found = list(re.finditer(pattern, self._text, re.M))[part : part + 1]
            else:
                name = rf"""["']?{re.escape(part)}["']?"""
                pattern = (
                    rf"^[ \t]*\[+\s*{name}\s*[\].]"
                    if isinstance(self.document.get(part), dict | list) and not depth
                    else rf"(?:^|[{{,.])[ \t]*{name}\s*[=\]]"
                )
                match = re.compile(pattern, re.M).search(self._text, at or 0)
                found = [match] if match else []
            if not found:
                break
            at = found[0].start()
        return None if at is None else self._text.count("\n", 0, at) + 1
