"""The desktop app. Internal: it shows what the library computes."""
