"""One module for each format of meter file."""
