"""Instance families."""
