"""The default forecaster: simple forecasts from a home's own days, corrected by a network."""
