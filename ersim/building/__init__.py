"""From a planner's files to a fitted city, and changing that city's model."""
