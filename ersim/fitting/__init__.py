"""Learning the model from the call log, and checking it. See docs/fitting.md."""
