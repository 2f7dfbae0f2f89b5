"""What happens in a trial: the loop, the feed of arrivals, the policies and their ledgers."""
