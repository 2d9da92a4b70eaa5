"""Making a project from the planner's own files, and adding the next export to it."""
