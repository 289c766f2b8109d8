# @package _global_
# Any PettingZoo env, by its module or registry id in env.id, and env.kwargs.
defaults:
  - shared/outside
  - override /utility: return

env:
  name: pettingzoo
  id: mpe2.simple_spread_v4
  kwargs: {}
