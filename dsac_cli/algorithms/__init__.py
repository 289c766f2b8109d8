"""The DSAC iteration, its baselines and its schedules."""
