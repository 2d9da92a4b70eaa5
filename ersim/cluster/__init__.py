"""Running a study's jobs on other computers, with Dask. Nothing here starts unless asked for."""
