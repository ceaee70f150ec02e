"""Small files that are not meter readings."""
