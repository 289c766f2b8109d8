# @package _global_
# Any Gymnasium env, by env.id and env.kwargs.
defaults:
  - shared/outside
  - override /utility: return

env:
  name: gymnasium
  id: CartPole-v1
  kwargs: {}
  use_table: true  # sample a toy-text env from its transition table, which is faster and gives exact optima
