"""Demand models, and logs sampled from them."""
