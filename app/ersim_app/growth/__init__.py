"""What does growth do to us? See docs/growth.md."""
