"""The SimPy engine: a source of arrivals, and the checked policies that consume them."""
