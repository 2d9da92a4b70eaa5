"""The map tools and the panels that edit a scenario. See docs/editing.md."""
