"""The panel that searches for a better plan."""
