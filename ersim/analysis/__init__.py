"""What the engine's output means: metrics, comparisons and closure studies."""
