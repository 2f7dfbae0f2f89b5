"""Policies that follow a flow: that of the optimum, or of a linear program."""
