"""Placing calls by their addresses or zones, on this computer. See docs/addresses.md."""
