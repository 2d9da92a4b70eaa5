"""Searching for better plans. Every plan is scored by the one engine."""
