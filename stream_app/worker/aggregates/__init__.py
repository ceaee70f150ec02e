"""Sums over a partition's homes, for the operator's page."""
