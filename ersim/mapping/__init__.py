"""What maps show, for the window and PDFs alike: colour scales, areas, routes and playback."""
