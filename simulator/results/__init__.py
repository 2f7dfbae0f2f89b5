"""The results of a run, and their stored and printed forms."""
