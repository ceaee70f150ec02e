"""The engine: readings to days, days to forecasts."""
