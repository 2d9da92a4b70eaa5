"""The one simulator. See docs/architecture.md for how to stop, copy and resume it."""
