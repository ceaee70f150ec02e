"""Power level decomposition: a load split among devices."""
