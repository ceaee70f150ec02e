"""Groups in the worker: their inputs, their sums and their forecasts."""
