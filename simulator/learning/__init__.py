"""A Gymnasium environment, for training policies."""
