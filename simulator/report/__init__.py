"""Figures, the HTML report, and the folders that hold them."""
