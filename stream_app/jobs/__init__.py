"""Jobs beside the worker."""
