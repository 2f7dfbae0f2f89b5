"""Which column of a table means what, and when that is in doubt."""
