"""The published table of ratios, rebuilt: ours, with the published figure in brackets.

It is `matchsim compare` on the six graphs, with a `-p` for each policy.
"""

from common import GRAPHS, data_folder, heading, row

import simulator

# Huang, Lee, Lu and Shu, arXiv 2410.06868, in the order of `GRAPHS`.
PUBLISHED = {
    "ranking": (0.859, 0.859, 0.934, 0.944, 0.936, 0.966),
    "balance+ocs": (0.871, 0.870, 0.942, 0.949, 0.942, 0.970),
    "balance+swor": (0.874, 0.873, 0.943, 0.950, 0.943, 0.971),
    "min-degree": (0.879, 0.873, 0.948, 0.955, 0.952, 0.975),
    "two-choice": (0.786, 0.785, 0.809, 0.836, 0.780, 0.771),
    "independent+swor": (0.929, 0.927, 0.958, 0.962, 0.959, 0.975),
    "poisson-ocs": (0.929, 0.926, 0.957, 0.960, 0.958, 0.974),
    "regularized-greedy": (0.928, 0.929, 0.984, 0.990, 0.962, 0.966),
    "two-suggested": (0.766, 0.766, 0.771, 0.801, 0.742, 0.737),
    "jaillet-lu": (0.795, 0.796, 0.798, 0.822, 0.768, 0.758),
    "top-half": (0.800, 0.799, 0.817, 0.838, 0.810, 0.811),
    "two-choice:guide=jaillet-lu": (0.773, 0.773, 0.789, 0.816, 0.763, 0.754),
    "bahmani-kapralov": (0.772, 0.771, 0.773, 0.803, 0.746, 0.737),
    "haeupler": (0.829, 0.829, 0.837, 0.860, 0.809, 0.797),
    "brubach": (0.795, 0.795, 0.797, 0.822, 0.775, 0.764),
}
SLOW = {"rebalance": 10, "lookahead": 500}  # these get that many times fewer trials


def main() -> None:
    data, trials = data_folder(__doc__, GRAPHS.values(), 10_000)
    files = [data / file for file in GRAPHS.values()]
    cells = simulator.sweep(files, list(PUBLISHED), trials=trials).rows()
    for spec, fewer in SLOW.items():
        cells += simulator.sweep(files, [spec], trials=max(2, trials // fewer)).rows()
    heading("policy", *GRAPHS, "95% margin")
    for spec in (*PUBLISHED, *SLOW):
        own = [cell for cell in cells if cell["policy"] == spec]
        theirs = [f" ({ratio:.3f})" for ratio in PUBLISHED.get(spec, ())] or [""] * len(own)
        margin = max(cell["ci95_high"] - cell["ratio"] for cell in own)
        ratios = (f"{cell['ratio']:.4f}{more}" for cell, more in zip(own, theirs, strict=True))
        row(f"`{spec}`", *ratios, f"{margin:.4f}")


if __name__ == "__main__":
    main()
