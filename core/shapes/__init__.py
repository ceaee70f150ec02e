"""Load shapes: DTW, smoothing and clustering."""
