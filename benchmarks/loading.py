"""Loading a large table of edges into an instance: from CSV and Parquet, and beside other readers.

PyArrow's time covers only reading the CSV file and numbering the names, and builds no instance.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import heading, row
from pyarrow import csv, parquet

import simulator

FORMS = {
    "numbers": ("type,offline\n", "{},{}\n"),
    "words": ("type,offline\n", "segment-{},advertiser-{}\n"),
    "accented words, quoted, CRLF": ("\ufefftype,offline\r\n", '"région-{}","café-{}"\r\n'),
}


def by_matchsim(path: Path) -> float:
    began = time.process_time()
    simulator.load_scenario(path)
    return time.process_time() - began


def by_pyarrow(path: Path) -> float:
    began = time.process_time()
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(("type", "offline"), pa.string()))
    for column in csv.read_csv(path, convert_options=as_text).columns:
        column.dictionary_encode().chunks[-1].dictionary.to_pylist()
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=5_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    rng = np.random.default_rng(0)
    heading("table", "CSV, s", "Parquet, s", "PyArrow's CSV, s")
    for name, (start, line) in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            text, typed = Path(folder, "edges.csv"), Path(folder, "edges.parquet")
            ends = (rng.integers(n, size=given.edges).tolist() for n in (200_000, 50_000))
            text.write_bytes((start + "".join(map(line.format, *ends))).encode())
            parquet.write_table(csv.read_csv(text), typed)
            works = [
                partial(by_matchsim, text),
                partial(by_matchsim, typed),
                partial(by_pyarrow, text),
            ]
            times = [[work() for work in works] for _ in range(1 + given.rounds)]
        row(name, *(f"{median:.2f}" for median in np.median(times[1:], axis=0)))


if __name__ == "__main__":
    main()
