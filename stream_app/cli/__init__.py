"""The shapecast command."""
