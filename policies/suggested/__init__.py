"""Policies that suggest a few neighbors to each type in advance."""
