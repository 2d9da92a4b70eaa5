"""The Standards of Cover report."""
