"""Makes hours of short intervals, import and export channels, and register reads."""
