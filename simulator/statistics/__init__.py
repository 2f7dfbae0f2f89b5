"""What the optimum does on fresh draws from the forecast, which policies may ask for."""
