# A table over the global state.
name: tabular
bins: 10  # for each continuous coordinate
per_step: false  # true keeps a table for each step of the episode
