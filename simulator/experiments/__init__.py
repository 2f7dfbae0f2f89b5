"""The jobs that users ask for, one a file."""
