"""The project file. See docs/project-file.md."""
