"""Users' files, read into instances."""
