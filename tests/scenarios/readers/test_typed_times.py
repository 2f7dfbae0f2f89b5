"""Times that a Parquet file stores as numbers mean what they would as text."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

import simulator

SECONDS = 1_773_000_000 + np.random.default_rng(0).integers(0, 400_000, 700)
KINDS = {
    "seconds": pa.array(SECONDS, pa.timestamp("s")),
    "nanoseconds": pa.array(SECONDS * 10**9 + 123_456_000, pa.timestamp("ns")),
    "zoned": pa.array(SECONDS * 1000 + 250, pa.timestamp("ms", "UTC")),
    "unix": pa.array(SECONDS),
    "unix milliseconds": pa.array(SECONDS * 1000 + 250),
    "plain numbers": pa.array((SECONDS - SECONDS.min()) / 8),
    "compact": pa.array(20260301000000 + SECONDS % 28 * 10**6 + SECONDS % 23 * 10**4),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_gap", [False, True])
def test_typed_times_are_read_as_their_text_is(kind, has_gap, tmp_path, write):
    times = KINDS[kind]
    if has_gap:
        times = pa.concat_arrays([times[:200], pa.nulls(400, times.type), times[600:]])
    table = pa.table({"time": times, "type": ["a", "b"] * 350})
    parquet.write_table(table, tmp_path / "log.parquet", row_group_size=300)
    csv.write_csv(table, tmp_path / "log.csv")
    graph = write("edges.csv", "type,offline\na,x\nb,x\nb,y\n")
    typed, text = (
        simulator.load_scenario(graph, {"log": tmp_path / name, "bad_rows": "skip", "periods": 5})
        for name in ("log.parquet", "log.csv")
    )
    assert len(typed.log[0]) == 700 - 400 * has_gap
    assert all(map(np.array_equal, typed.log, text.log))
    assert typed.digest() == text.digest()
    if has_gap:
        with pytest.raises(simulator.InputError, match="row 201"):
            simulator.load_scenario(graph, {"log": tmp_path / "log.parquet"})
