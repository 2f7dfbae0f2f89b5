"""What is simulated: the graph, and the law of its arrivals."""
