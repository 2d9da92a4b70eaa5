"""Call logs: from rows to calls, and to the units sent to each."""
