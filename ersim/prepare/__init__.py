"""From a city and a scenario to the flat arrays that the engine reads."""
