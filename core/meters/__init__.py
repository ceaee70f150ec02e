"""What every other package speaks of: readings, local days and forecasts."""
