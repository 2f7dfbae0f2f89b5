"""Time and memory of the real command on large scenarios, with all its workers counted."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from statistics import mean

import psutil
from common import heading, row


def measure(name: str, scenario: str, policies: str, trials: int) -> float:
    """Print a row, and return the policies' seconds per trial."""
    command = [sys.executable, "-m", "matchsim", "compare", *scenario.split(), "--format", "json"]
    command += ["--trials", str(trials), *(word for p in policies.split() for word in ("-p", p))]
    peak, began = 0, time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):  # a page that is shared counts once
                family = [p.memory_full_info() for p in (process, *process.children(True))]
                peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in family))
            time.sleep(0.1)
        wall = time.perf_counter() - began
        output.seek(0)
        results = json.load(output)
    each = sum(policy["seconds"] for policy in results["policies"]) / trials
    row(
        name,
        trials,
        f"{wall:.0f}",
        f"{results['setup_seconds']:.0f}",
        f"{each:.3f}",
        f"{peak / 1e6:.0f}",
    )
    return each


def main() -> None:
    every = "ranking balance independent+ocs rebalance"
    warm = [sys.executable, "-m", "matchsim", "compare", *(f"-p{p}" for p in every.split())]
    subprocess.run(warm, capture_output=True, check=True)
    heading("scenario", "trials", "wall, s", "set-up, s", "policies, s a trial", "peak, MB")
    ads = "display-ads -s advertisers=100 -s capacity=1000 -s segments=200 -s targets=20"
    measure("100 advertisers of capacity 1,000; 100,000 arrivals", ads, every, 100)
    graph = "erdos-renyi -s degree=10 -s n={0} -s arrivals={0}0".format
    two = "ranking independent+ocs"
    tenth = partial(measure, "10,000 vertices; 100,000 edges and arrivals", graph(10_000), two, 40)
    small = [tenth()]  # a short run is at the mercy of the machine's noise, so there are three
    large = measure("100,000 vertices; a million edges and arrivals", graph(100_000), two, 40)
    small.append(tenth())
    measure("100,000 vertices; a million edges and arrivals", graph(100_000), two, 400)
    small.append(tenth())
    print(f"\nTen times the size takes {large / mean(small):.1f} times as long a trial.")


if __name__ == "__main__":
    main()
