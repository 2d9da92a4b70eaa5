"""Invented cities, generated from a seed."""
