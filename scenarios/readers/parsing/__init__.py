"""From cells to names, numbers, amounts and times."""
