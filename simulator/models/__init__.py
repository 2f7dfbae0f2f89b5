"""One object for each model of what happens in a trial, which the rest of the simulator asks."""
