"""The report's figures, for use in your own. Each draws on the axes given, and returns them.

Without axes they draw on pyplot's current ones. They follow your Matplotlib style.
"""

from .curves import sweep
from .day_plots import daily_gains, daily_volume, free_units, lost_arrivals
from .policy_plots import cost, head_to_head, ratios, value_over_time
from .vertex_plots import budgets, gains, mass_distribution, vertices, worst_served

__all__ = [
    "budgets",
    "cost",
    "daily_gains",
    "daily_volume",
    "free_units",
    "gains",
    "head_to_head",
    "lost_arrivals",
    "mass_distribution",
    "ratios",
    "sweep",
    "value_over_time",
    "vertices",
    "worst_served",
]
