"""From a log of requests to a forecast, or to a replay."""
