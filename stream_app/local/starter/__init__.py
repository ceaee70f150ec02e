"""Trains the starter model, on simulated homes alone."""
