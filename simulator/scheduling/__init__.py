"""Running many trials: cutting them into tasks, sharing those out, and stopping early."""
