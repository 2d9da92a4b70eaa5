"""The classic facility location models, solved exactly on plain arrays."""
