# @package _global_
# The frontier of return against budget, in a room whose only way to the goal crosses a hazard.
defaults:
  - override /utility: constrained
  - override /env: grid

env:
  map: room
eval:
  episodes: 2000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      utility.budget: 0.1,0.35,0.6,0.85,1.1
      seed: 0,1,2
