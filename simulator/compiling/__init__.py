"""Compiled kernels: making them, keeping them on disk, and helpers that only they use."""
