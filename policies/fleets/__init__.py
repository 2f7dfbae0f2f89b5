"""Policies for units that come back."""
