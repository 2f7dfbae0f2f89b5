"""Stages that turn fractions into matches, and matches into fractions."""
