"""The growth study: what annexation or new development does to response."""
