"""Loading a table of five million edges into an instance, against `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import heading, row, side_by_side

import simulator

EDGES = 5_000_000


def main() -> None:
    rng = np.random.default_rng(0)
    heading("names", "ours, s", "pandas, s", "ratio")
    for name, prefixes in (("numbers", ("", "")), ("words", ("segment-", "advertiser-"))):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "edges.csv"
            pairs = zip(
                *(rng.integers(count, size=EDGES).tolist() for count in (200_000, 50_000)),
                strict=True,
            )
            path.write_text(
                "type,offline\n" + "".join(f"{prefixes[0]}{i},{prefixes[1]}{u}\n" for i, u in pairs)
            )
            ours, theirs = side_by_side(
                partial(simulator.load_scenario, path), partial(pd.read_csv, path), rounds=5
            )
        row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
