"""Forecasters and the trained model."""
