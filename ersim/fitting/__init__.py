"""Learning the model from the call log."""
