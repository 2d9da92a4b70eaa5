"""General helpers that know nothing of fire service: compiling, parallel work, files, tables."""
