"""From a file to a graph, with its weights, values, capacities or budgets."""
