"""How agents learn what is good for the team: the one part in which DSAC's forms and its baselines differ."""
