"""Claims that must stay true: scenario expectations, and the conformance of a policy."""
