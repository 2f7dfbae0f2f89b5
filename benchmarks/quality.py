"""`rebalance` and `lookahead` against rivals, the best online policy, and other defaults."""

import numpy as np
from common import heading, row

import simulator

OURS = ["rebalance", "lookahead"]
RIVALS = ["greedy", "independent+swor"]


def on_display_ads() -> None:
    heading("display-ads", *(f"`{spec}`" for spec in (*OURS, *RIVALS)), "least lead")
    for drift in (0, 1):
        results = simulator.compare(
            "display-ads", OURS + RIVALS, settings={"drift": drift}, trials=4000
        )
        least = min(
            (results.pair(a, b) for a in OURS for b in RIVALS), key=lambda pair: pair.difference
        )
        lead = f"{least.difference:.4f} ± {least.ci95[1] - least.difference:.4f}"
        row(f"drift={drift}", *(f"{policy.ratio:.4f}" for policy in results), lead)


def below_online_optimal() -> None:
    small = [
        ("display-ads", {"advertisers": 12, "segments": 8, "drift": drift}) for drift in (0, 2)
    ]
    small += [("erdos-renyi", {"n": 12, "weights": weights}) for weights in ("unit", "uniform")]
    specs, gaps = OURS + RIVALS, []
    for name, settings in small:
        for seed in range(10):
            results = simulator.compare(
                name, ["online-optimal", *specs], settings=settings | {"seed": seed}, trials=4000
            )
            gaps.append([results.pair("online-optimal", spec).difference for spec in specs])
    heading(f"below `online-optimal`, on {len(gaps)} instances", *(f"`{spec}`" for spec in specs))
    row("mean", *(f"{gap:.4f}" for gap in np.mean(gaps, axis=0)))
    row("worst", *(f"{gap:.4f}" for gap in np.max(gaps, axis=0)))


def other_defaults() -> None:
    specs = [f"rebalance:kappa={kappa}" for kappa in (2, 4, 8, 16, 32)]
    specs += [f"rebalance:sweeps={sweeps}" for sweeps in (50, 800)]
    families = ["erdos-renyi", "preferential-attachment", "zipf"]
    instances = [
        simulator.load_scenario(family, {"n": n, "degree": degree, "weights": weights})
        for family in families
        for n, degree in ((50, 3), (600, 3), (600, 10))
        for weights in ("unit", "lognormal")
    ]
    instances += [simulator.load_scenario("display-ads", {"capacity": c}) for c in (1, 20)]
    instances += [simulator.load_scenario("upper-triangular", {"n": 200, "model": "iid"})]
    ratios = [[p.ratio for p in simulator.compare(i, specs, trials=400)] for i in instances]
    heading(f"on {len(instances)} instances", *(f"`{spec.partition(':')[2]}`" for spec in specs))
    row("mean ratio", *(f"{ratio:.4f}" for ratio in np.mean(ratios, axis=0)))


if __name__ == "__main__":
    on_display_ads()
    below_online_optimal()
    other_defaults()
