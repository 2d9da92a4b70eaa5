"""Watching a simulated day on the map. See docs/editing.md."""
