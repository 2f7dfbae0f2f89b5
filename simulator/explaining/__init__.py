"""`explain`: one trial step by step, and where a policy lost value in it."""
