"""Reading users' files. See docs/importing.md."""
