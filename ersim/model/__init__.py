"""Plain, validated data: the city, its settings and scenarios."""
