"""Tables for units that come back: trips, shifts and costs."""
