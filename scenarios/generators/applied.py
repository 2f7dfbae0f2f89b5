"""Instances from practice: models of display and search advertising, and a real graph."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from simulator import Array, Arrivals, Instance, check_limit

from ..laws import Count
from .common import Model, Seed, Weights, check_size, draw_arrivals, draw_weights, edges_of

Skew = Annotated[float, Meta(ge=0, le=10)]
Drift = Annotated[float, Meta(ge=0, le=100)]


def display_ads(
    advertisers: Count = 30,
    segments: Count = 20,
    arrivals: Count | None = None,
    capacity: Count = 1,
    targets: Annotated[float, Meta(ge=1)] = 3.0,
    skew: Skew = 0.7,
    drift: Drift = 1.0,
    periods: Count = 4,
    seed: Seed = 0,
) -> Instance:
    """Weighted advertisers, audience segments of skewed popularity, and a mix that drifts.

    Weights are lognormal. Each advertiser buys 1 + Poisson(targets - 1) segments, and `capacity`
    impressions. A segment's popularity falls as rank^-skew, and over the day's `periods` it swings
    by the factor exp(drift cos(...)) around a peak of its own; drift=0 is i.i.d. By default as many
    impressions arrive as can be sold.
    """
    check_size(max(advertisers, segments), 0)
    check_size(0, advertisers * min(targets, segments))
    check_limit("table cells", periods * segments, "periods × segments")
    count = arrivals or advertisers * capacity
    check_limit("arrivals", count)
    rng = np.random.default_rng(seed)
    weights = np.round(rng.lognormal(0, 0.5, advertisers), 2).clip(min=0.01)
    buyer, segment = _picks(advertisers, targets, segments, rng)
    return Instance(
        [f"segment-{i + 1}" for i in range(segments)],
        [f"ad-{u + 1}" for u in range(advertisers)],
        (segment, buyer),
        weights=weights,
        capacities=capacity,
        arrivals=_day(count, segments, skew, drift, periods, rng),
    )


def search_ads(
    advertisers: Count = 20,
    keywords: Count = 40,
    arrivals: Count | None = None,
    bidders: Annotated[float, Meta(ge=1)] = 4.0,
    budget: Annotated[float, Meta(gt=0, le=1000)] = 1.3,
    skew: Skew = 0.8,
    drift: Drift = 1.0,
    periods: Count = 4,
    last_bid: Literal["truncated", "refused"] = "truncated",
    seed: Seed = 0,
) -> Instance:
    """Advertisers with budgets, who bid on keywords of skewed popularity that drifts.

    Each keyword has 1 + Poisson(bidders - 1) bids, in whole cents, which are lognormal around the
    keyword's own price. An advertiser's budget is lognormal around `budget` times what it would
    spend if each query went to a uniform one of its bidders, and is at least its highest bid.
    `skew`, `drift` and `periods` are those of display-ads. By default 50 queries arrive for each
    advertiser.
    """
    check_size(max(advertisers, keywords), 0)
    check_size(0, keywords * min(bidders, advertisers))
    check_limit("table cells", periods * keywords, "periods × keywords")
    count = arrivals or 50 * advertisers
    check_limit("arrivals", count)
    rng = np.random.default_rng(seed)
    keyword, bidder = _picks(keywords, bidders, advertisers, rng)
    price, keenness = rng.lognormal(-0.5, 0.4, keywords), rng.lognormal(0, 0.2, advertisers)
    bids = price[keyword] * keenness[bidder] * rng.lognormal(0, 0.2, len(bidder))
    bids = np.round(bids, 2).clip(min=0.01)
    queries = _day(count, keywords, skew, drift, periods, rng)
    spend = np.bincount(bidder, bids * (queries.rates / np.bincount(keyword))[keyword], advertisers)
    budgets = np.round(budget * spend * rng.lognormal(0, 0.5, advertisers), 2).clip(min=0.01)
    np.maximum.at(budgets, bidder, bids)
    return Instance(
        [f"keyword-{i + 1}" for i in range(keywords)],
        [f"advertiser-{u + 1}" for u in range(advertisers)],
        (keyword, bidder),
        values=bids,
        budgets=budgets,
        last_bid=last_bid,
        arrivals=queries,
    )


def southern_women(
    weights: Weights = "unit", arrivals: Count | None = None, model: Model = "iid", seed: Seed = 0
) -> Instance:
    """Eighteen women (the types) and the fourteen events that they attended.

    Davis, Gardner and Gardner (1941), as shipped with NetworkX. `seed` draws the weights.
    """
    import networkx as nx

    graph = nx.davis_southern_women_graph()
    women, events = graph.graph["top"], graph.graph["bottom"]
    rng = np.random.default_rng(seed)
    return Instance.from_networkx(
        graph,
        events,
        weights=draw_weights(weights, len(events), rng),
        arrivals=draw_arrivals(model, len(women), arrivals, rng),
    )


def _picks(pickers: int, mean: float, among: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each picker with each of its 1 + Poisson(mean - 1) distinct picks."""
    counts = (1 + rng.poisson(min(mean, 2 * among) - 1, pickers)).clip(max=among)
    return edges_of([rng.choice(among, count, replace=False) for count in counts.tolist()])


def _day(
    count: int, types: int, skew: float, drift: float, periods: int, rng: np.random.Generator
) -> Arrivals:
    """Popularity falls as rank^-skew, and swings over the periods around each type's own peak.

    NumPy's `exp` and power round differently with AVX-512, so the digest depends on the processor.
    Rounding the chances would end that, but would keep every stored sweep from resuming.
    """
    slices = periods if drift else 1
    phase = 2 * np.pi * ((np.arange(slices)[:, None] + 0.5) / slices - rng.random(types))
    mix = np.arange(1, types + 1) ** -float(skew) * np.exp(drift * np.cos(phase))
    counts = np.diff(np.arange(slices + 1) * count // slices)
    return Arrivals(counts, mix / mix.sum(axis=1, keepdims=True))
