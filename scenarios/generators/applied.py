"""Instances from practice: a model of display advertising, and a real graph."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Arrivals, Instance, check_limit

from ..laws import Count, Model, law
from .common import Seed, Weights, check_size, draw_weights, edges_of


def display_ads(
    advertisers: Count = 30,
    segments: Count = 20,
    arrivals: Count | None = None,
    capacity: Count = 1,
    targets: Annotated[float, Meta(ge=1)] = 3.0,
    skew: Annotated[float, Meta(ge=0, le=10)] = 0.7,
    drift: Annotated[float, Meta(ge=0, le=100)] = 1.0,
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
    bought = (1 + rng.poisson(min(targets, 2 * segments) - 1, advertisers)).clip(max=segments)
    buyer, segment = edges_of([rng.choice(segments, k, replace=False) for k in bought.tolist()])
    slices = periods if drift else 1
    phase = 2 * np.pi * ((np.arange(slices)[:, None] + 0.5) / slices - rng.random(segments))
    mix = np.arange(1, segments + 1) ** -float(skew) * np.exp(drift * np.cos(phase))
    counts = np.diff(np.arange(slices + 1) * count // slices)
    return Instance(
        [f"segment-{i + 1}" for i in range(segments)],
        [f"ad-{u + 1}" for u in range(advertisers)],
        (segment, buyer),
        weights=weights,
        capacities=capacity,
        arrivals=Arrivals(counts, mix / mix.sum(axis=1, keepdims=True)),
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
    return Instance.from_networkx(
        graph,
        events,
        weights=draw_weights(weights, len(events), np.random.default_rng(seed)),
        arrivals=law(model, np.ones(len(women)), arrivals),
    )
