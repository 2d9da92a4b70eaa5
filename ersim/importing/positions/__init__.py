"""Positions, however a file writes them, and the coordinate system they are in."""
