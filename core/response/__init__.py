"""Demand response: targeting and baselines."""
