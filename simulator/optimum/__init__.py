"""The benchmark that policies are measured against, and its solvers."""
