"""Forecast accuracy on real data, beside OpenSTEF and LightGBM."""
