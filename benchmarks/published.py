"""The published table of ratios, rebuilt: ours, with the published figure in brackets.

A second table has the natural LP's value on each graph, and the time to solve it.
"""

import time

from common import heading, options, row
from matchsim.builtin.policies.guided import flow_lp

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
    given = options(__doc__, 10_000)
    graphs = given.graphs.values()
    runs = [simulator.compare(graph, list(PUBLISHED), trials=given.trials) for graph in graphs]
    heading("policy", *given.graphs, "95% margin", "ms a trial")
    for spec in (*PUBLISHED, *SLOW):
        if spec in SLOW:
            runs = [
                simulator.compare(g, [spec], trials=max(2, given.trials // SLOW[spec]))
                for g in graphs
            ]
        results = [run[spec] for run in runs]
        theirs = [f" ({ratio:.3f})" for ratio in PUBLISHED.get(spec, ())] or [""] * len(results)
        times = [1000 * result.seconds / result.trials for result in results]
        row(
            f"`{spec}`",
            *(
                f"{result.ratio:.4f}{figure}"
                for result, figure in zip(results, theirs, strict=True)
            ),
            f"{max(result.ci95[1] - result.ratio for result in results):.4f}",
            " to ".join(f"{float(f'{time:.2g}'):g}" for time in (min(times), max(times))),
        )
    natural_lp(given.graphs)


def natural_lp(graphs: dict[str, simulator.Instance]) -> None:
    heading("natural LP", "edges", "value", "seconds")
    for name, graph in graphs.items():
        began = time.process_time()
        flow = flow_lp.solve(graph, flow_lp.natural)
        row(name, f"{len(flow):,}", f"{flow.sum():.2f}", f"{time.process_time() - began:.1f}")


if __name__ == "__main__":
    main()
