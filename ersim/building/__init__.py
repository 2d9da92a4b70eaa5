"""Making a city from files."""
