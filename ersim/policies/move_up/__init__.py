"""Move-up policies, which reposition idle units. `registry` lists them, and `runner` runs one."""
