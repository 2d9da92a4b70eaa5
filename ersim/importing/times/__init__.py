"""Dates and times, however a log writes them."""
