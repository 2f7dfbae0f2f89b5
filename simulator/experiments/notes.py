"""What a reader must know to trust the figures of a run."""

from collections.abc import Iterator, Sequence

from ..metrics.rarity import unseen_value
from ..model.arrivals import is_fixed
from ..model.instance import Instance
from ..plugins.spec import Chain
from ..results import wording
from ..results.records import Results
from ..scheduling.run import Run
from ..statistics.sizing import THIN_SOLVES, WANTED_SOLVES, samples_wanted

NOTABLE = 0.02  # a share of the optimum


def thin_tables(run: Run, chain: Chain) -> list[int]:
    """The sizes of the tables of statistics that a chain read, and whose rows are mostly noise."""
    sums, made = run.series[chain.canonical].sums, run.job.setup.tables.made
    read = run.job.setup.tables_read(chain) | (sums.tables_read if sums else set())
    return sorted(size for size in read if made[size].solves < THIN_SOLVES)


def on_results(run: Run, chains: Sequence[Chain], results: Results) -> Iterator[str]:
    """The notes on a finished run of these chains."""
    ran = [chain for chain in chains if results[chain.spec].trials]
    if ran:
        yield from (caveat for chain in ran for caveat in chain.caveats)
        yield from _foreknown(run.job.instance)
        yield from _equal_copies(run, ran)
        yield from _thin(run, ran)
        yield from _rare(run.job.instance, results, min(results[c.spec].trials for c in ran))
        yield from _below_guarantee(results)


def _foreknown(instance: Instance) -> Iterator[str]:
    """A note if the forecast tells policies exactly what will arrive."""
    law = instance.arrivals
    if instance.replay is not None or instance.forecast is not None or instance.features:
        return
    if is_fixed(law) and not law.is_iid:
        what = "all but their order" if law.order == "random" else "the whole sequence"
        yield (
            f"The arrivals are fixed, and the forecast tells policies {what}. So a policy that "
            "uses the forecast can come near the optimum here, and its ratio says nothing of "
            "arrivals that it cannot foresee."
        )


def _equal_copies(run: Run, chains: Sequence[Chain]) -> Iterator[str]:
    """A note on each chain that spends its time on copies of a policy which all do the same."""
    for chain in chains:
        if (sums := run.series[chain.canonical].sums) and sums.equal_copies:
            name = chain.links[0].entry.name
            yield (
                f"{chain.spec} runs many copies of {name}, which drew nothing at random here. So "
                "the copies were all equal, and cost time without changing any decision."
            )


def _thin(run: Run, chains: Sequence[Chain]) -> Iterator[str]:
    readers: dict[int, list[str]] = {}
    for chain in chains:
        for size in thin_tables(run, chain):
            readers.setdefault(size, []).append(chain.spec)
    for size, specs in readers.items():
        solves = run.job.setup.tables.made[size].solves
        enough = min(samples_wanted(run.job.setup.known), size * WANTED_SOLVES / solves)
        yield (
            f"The statistics of {', '.join(specs)} are thin: with samples={size}, a typical row "
            f"rests on {solves:.0f} solves. That lowers the ratio, and no guarantee is shown. "
            f"The parameter samples={float(f'{max(enough, 2 * size):.2g}'):.0f} would help."
        )


def _rare(instance: Instance, results: Results, fewest: int) -> Iterator[str]:
    """A warning, if `fewest` trials have probably seen too little of the most valuable types."""
    uneven = instance.is_weighted or instance.objective != "weights"
    if not (results.optimum.mean and uneven):
        return
    if (share := unseen_value(instance, fewest) / results.optimum.mean) > NOTABLE:
        yield (
            "The most valuable types are too rare for so few trials, so the ratios may be far "
            "off and the intervals too narrow: those types may make up "
            f"{min(share, 1):.0%} of the optimum."
        )


def _below_guarantee(results: Results) -> Iterator[str]:
    for policy in results:
        if policy.guarantee and policy.ci95 and policy.ci95[1] < policy.guarantee - 1e-9:
            yield (
                f"The whole interval of {policy.spec} lies below its guarantee of "
                f"{wording.guarantee(policy.guarantee)}. Unless that is chance, or the noise of "
                "sampled statistics, the policy or its guarantee is wrong; check-policy tests that."
            )
