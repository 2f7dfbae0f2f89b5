"""The hindsight optimum, and the offline statistics sampled from it."""
