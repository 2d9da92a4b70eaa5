"""The planner's questions. Each is a `Study`, listed in `registry`."""
