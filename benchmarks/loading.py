"""Loading a table of five million edges into an instance, against `pandas.read_csv`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import heading, row, side_by_side

import simulator

EDGES = 5_000_000
FORMS = {
    "numbers": ("type,offline\n", "{},{}\n"),
    "numbers, CRLF": ("type,offline\r\n", "{},{}\r\n"),
    "words": ("type,offline\n", "segment-{},advertiser-{}\n"),
    "words, quoted": ('"type","offline"\n', '"segment-{}","advertiser-{}"\n'),
    "accented words, byte-order mark, CRLF": ("\ufefftype,offline\r\n", "région-{},café-{}\r\n"),
}


def main() -> None:
    rng = np.random.default_rng(0)
    heading("table", "ours, s", "pandas, s", "ratio")
    for name, (start, line) in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "edges.csv"
            ends = (rng.integers(count, size=EDGES).tolist() for count in (200_000, 50_000))
            path.write_bytes((start + "".join(map(line.format, *ends))).encode())
            ours, theirs = side_by_side(
                partial(simulator.load_scenario, path), partial(pd.read_csv, path), rounds=5
            )
        row(name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
