"""Optimization methods that studies and policies share: integer programs, location, allocation."""
