"""How agents learn what is good for the team: the one part in which DSAC's forms and its baselines differ.

A critic is three choices: what it reads (`inputs`), what it predicts (`one_step`, `q_functions`), and whose outputs it
has (`team_outputs`, `local_outputs`). `copies` holds its network, and `algorithms.catalogue` puts them together.
"""
