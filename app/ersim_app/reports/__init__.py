"""Reports, and saving tables and layers. See docs/reports.md."""
