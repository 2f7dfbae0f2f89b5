"""The benchmark where units come back: a min-cost flow, or else an LP bound."""
