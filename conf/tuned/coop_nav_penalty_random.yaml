# @package _global_
# With env.layout=random there is more to learn.
defaults:
  - coop_nav_penalty
  - _self_

train:
  iterations: 14000
  batch: 4
  actor_lr: 0.0015
  critic_lr: 0.002

algo:
  smoothing: 0.0
  trace_decay: 0.8
  passes: 2
