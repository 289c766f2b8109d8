# @package _global_
# A table over the global state.
critic:
  name: tabular
  bins: 10  # for each continuous coordinate
  per_step: false  # true keeps a table for each step of the episode

algo:
  critic_form: additive  # a table over joint actions is too large to fill
