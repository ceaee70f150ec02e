"""Forecasts of groups of homes: a feeder, a portfolio, the whole fleet."""
