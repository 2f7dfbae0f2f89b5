"""Policies that plan for the arrivals still to come."""
