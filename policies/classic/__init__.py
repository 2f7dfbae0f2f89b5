"""Policies that need no forecast."""
