# @package _global_
# With env.layout=random there is more to learn.
defaults:
  - coop_nav_penalty
  - _self_

train:
  iterations: 30000
  batch: 4
  actor_lr: 0.0025
  critic_lr: 0.002

algo:
  smoothing: 0.3
  trace_decay: 0.85
  critic_steps: 2
  critic_minibatch: 100
  passes: 2
  entropy_bonus: 0.2
