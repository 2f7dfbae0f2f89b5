"""The TOML scenario file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError, unknown
from ..limits import check_limit
from ..model.arrivals import ROUNDING, Arrivals
from ..model.forecast import checked_forecast
from ..model.instance import HEAVIEST, Instance
from ..model.returns import Returns
from . import forecasts
from .toml_file import Key, TomlFile

FORMAT = 1
TABLES = ("offline", "types", "arrivals", "poisson", "returns", "horizon")
CHECK_KEYS = ("seed", "max_trials", "expect")
CHOICES = {"order": ("given", "random"), "last_bid": ("truncated", "refused")}


class ScenarioFile(TomlFile):
    """A file whose top-level keys have been checked."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        document = self.document
        version = document.get("format", FORMAT)
        if type(version) is not int or version != FORMAT:
            self.fail(("format",), f"this matchsim reads format {FORMAT}, not {version!r}")
        known = ("format", *CHOICES, "source", *TABLES, "forecast", *forecasts.KEYS, *CHECK_KEYS)
        self.table((), known)
        for name, choices in CHOICES.items():
            if document.get(name, choices[0]) not in choices:
                self.fail((name,), unknown(name, document[name], choices))
        if "source" in document and (both := [name for name in TABLES if name in document]):
            self.fail((both[0],), "[source] stands in place of this table; give one or the other")

    def instance(self) -> Instance:
        """The instance that the file spells out, without its forecast."""
        offline = {name: u for u, name in enumerate(self.table(("offline",)))}
        types = {name: i for i, name in enumerate(self.table(("types",)))}
        returns = self._returns(types, offline)
        sizes = self._sizes(list(offline), least=int(returns is None))
        rows = [self._edges(name, offline) for name in types]
        for name, table in (("offline", offline), ("types", types)):
            if not table:
                self.fail((name,), "this table is empty")
        ends = np.array([(i, u) for i, row in enumerate(rows) for u in row], int).reshape(-1, 2)
        arrivals = self._law("poisson" if "poisson" in self.document else "arrivals", types)
        try:
            return Instance(
                types,
                offline,
                (ends[:, 0], ends[:, 1]),
                values=[value for row in rows for value in row.values()],
                arrivals=arrivals,
                returns=returns,
                name=self.path.stem,
                notes=self.notes,
                **sizes,
            )
        except InputError as error:
            self.fail((), str(error))

    def forecast(self, instance: Instance) -> Arrivals | None:
        """The forecast that the file gives for this instance, written like its arrivals."""
        poisson = instance.arrivals.is_poisson
        if isinstance(self.document["forecast"], dict) != poisson:
            form = "[forecast] with rates, as for [poisson]" if poisson else "[[forecast]] blocks"
            self.fail(("forecast",), f"for these arrivals, write {form}")
        types = {name: i for i, name in enumerate(instance.types)}
        return checked_forecast(self._law("forecast", types), instance.arrivals)

    def _returns(self, types: dict[str, int], offline: dict[str, int]) -> Returns | None:
        """The table `returns`, the shifts and the horizon. None without returns or shifts."""
        after, shifts, to = {}, {}, dict[str, str]()
        for name in self.table(("returns",)) if "returns" in self.document else ():
            key = ("returns", name)
            if name not in types:
                self.fail(key, unknown("type", name, types))
            own = self.table(key, ("after", "to"))
            if "after" not in own:
                self.fail(key, "needs `after`: how long the unit is away")
            after[name] = self.number((*key, "after"), "duration", HEAVIEST)
            if "to" in own and to.setdefault(name, str(own["to"])) not in offline:
                self.fail((*key, "to"), unknown("destination", own["to"], offline))
        for name in offline:
            key, own = ("offline", name), self.at(("offline", name))
            if isinstance(own, dict) and own.keys() & {"from", "until", "shifts"}:
                shifts[name] = self._shifts(key, own)
        horizon = self.document.get("horizon")
        if horizon is not None and not self.number(("horizon",), "horizon", HEAVIEST):
            self.fail(("horizon",), "must be above 0")
        if "returns" not in self.document and not shifts:
            if horizon is not None:
                self.fail(
                    ("horizon",), "it is the unit of [returns] and shifts, and there are none"
                )
            return None
        return Returns(after=after, to=to, horizon=horizon, shifts=shifts)

    def _shifts(self, key: Key, own: dict[str, Any]) -> list[list[float]]:
        """A vertex's list of `shifts`, or its one shift by `from` and `until`."""
        places: list[list[Key]] = [[(*key, "from"), (*key, "until")]]
        if (given := own.get("shifts")) is not None:
            are_pairs = type(given) is list and all(type(p) is list and len(p) == 2 for p in given)
            if not are_pairs or own.keys() & {"from", "until"}:
                self.fail(key, "write shifts = [[0, 4], [5, 9]], or else from and until")
            places = [[(*key, "shifts", k, side) for side in (0, 1)] for k in range(len(given))]
        shifts = []
        for first, last in places:
            start = 0.0 if self.at(first) is None else self.number(first, "time", HEAVIEST)
            end = math.inf if self.at(last) is None else self.number(last, "time", HEAVIEST)
            if end <= start:
                self.fail(key, f"a shift must end after its start, not {start:g} to {end:g}")
            shifts.append([start, end])
        return shifts

    def _sizes(self, names: list[str], least: int) -> dict[str, Any]:
        """The constructor's weights, and its capacities or else its budgets."""
        known = ("weight", "capacity", "budget", "from", "until", "shifts")
        tables = {
            name: self.table(("offline", name), known)
            for name in names
            if isinstance(self.at(("offline", name)), dict)
        }

        def weight(name: str) -> float:
            if name not in tables:
                return self.number(("offline", name), "weight", HEAVIEST)
            key = ("offline", name, "weight")
            return self.number(key, "weight", HEAVIEST) if "weight" in tables[name] else 1.0

        sizes: dict[str, Any] = {"weights": list(map(weight, names))}
        funded = next((name for name, table in tables.items() if "budget" in table), None)
        if funded is None:
            if "last_bid" in self.document:
                self.fail(("last_bid",), "this is a rule for budgets, and no vertex has a budget")
            return sizes | {
                "capacities": [
                    self.whole(("offline", name, "capacity"), least, "capacity", 1)
                    if name in tables
                    else 1
                    for name in names
                ]
            }
        for name in names:
            if "capacity" in tables.get(name, ()):
                self.fail(("offline", name), "an instance has capacities or budgets, never both")
            if "budget" not in tables.get(name, ()):
                self.fail(("offline", name), f"it needs a budget, since {funded!r} has one")
        budgets = [self.number(("offline", name, "budget"), "budget", HEAVIEST) for name in names]
        return sizes | {"budgets": budgets, "last_bid": self.document.get("last_bid", "truncated")}

    def _edges(self, name: str, offline: dict[str, int]) -> dict[int, float]:
        """A type's neighbors, each with its edge's value."""
        key = ("types", name)
        given = self.at(key)
        if isinstance(given, dict):
            return self._by_name(key, offline, "offline vertex", "value", HEAVIEST)
        if not isinstance(given, list) or any(type(u) not in (str, int) for u in given):
            self.fail(
                key,
                'must be a list of offline names, such as ["a", "b"], or a table of their values, '
                f"such as {{ a = 0.5, b = 2 }}; not {given!r}",
            )
        for vertex in map(str, given):
            if vertex not in offline:
                self.fail(key, unknown("offline vertex", vertex, offline))
        return {offline[str(vertex)]: 1.0 for vertex in given}

    def _by_name(
        self, key: Key, names: dict[str, int], kind: str, what: str, most: float
    ) -> dict[int, float]:
        for name in self.table(key):
            if name not in names:
                self.fail((*key, name), unknown(kind, name, names))
        return {names[name]: self.number((*key, name), what, most) for name in self.table(key)}

    def _law(self, name: str, types: dict[str, int]) -> Arrivals:
        if name == "poisson" and "arrivals" in self.document:
            self.fail((name,), "[poisson] stands in place of [[arrivals]]; give one or the other")
        if name == "arrivals" or (name == "forecast" and isinstance(self.document[name], list)):
            return self._blocks(name, types)
        self.table((name,), ("rates",))
        rates = self._by_name((name, "rates"), types, "type", "rate", math.inf)
        try:
            return Arrivals.poisson([rates.get(i, 0.0) for i in types.values()])
        except InputError as error:
            self.fail((name, "rates"), str(error))

    def _blocks(self, name: str, types: dict[str, int]) -> Arrivals:
        counts, rows = [], []
        for block in self.blocks(name):
            key = (name, block)
            self.table(key, ("count", "types"))
            counts.append(self.whole((*key, "count"), 0, "arrivals", 1))
            rows.append(self._by_name((*key, "types"), types, "type", "probability", 1))
            if (total := math.fsum(rows[-1].values())) > 1 + ROUNDING:
                self.fail((*key, "types"), f"the probabilities sum to {total:.12g}, above 1")
        if not sum(counts):
            other = ", or [poisson]" if name == "arrivals" else ""
            self.fail((), f"nothing arrives: give [[{name}]] with a count above 0{other}")
        check_limit("arrivals", sum(counts), f"{self.path}: the counts of [[{name}]]")
        matrix = sparse.csr_array(
            (
                [p for row in rows for p in row.values()],
                np.array([i for row in rows for i in row], np.int64),
                np.cumsum([0, *map(len, rows)]),
            ),
            shape=(len(rows), len(types)),
        )
        return Arrivals(counts, matrix)
