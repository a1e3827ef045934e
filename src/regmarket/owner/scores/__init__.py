"""`score`, `qualify` and `mileage`: from an owner's telemetry to its scores."""
