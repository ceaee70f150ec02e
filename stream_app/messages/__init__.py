"""What goes on each topic."""
