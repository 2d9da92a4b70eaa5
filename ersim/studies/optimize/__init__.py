"""The search for better stations for the units, and better running orders."""
