# @package _global_
# A random layout in which each agent earns its own reward. The others' returns are then mostly noise to it, which the
# additive form keeps out of its advantage.
defaults:
  - coop_nav_penalty_random
  - _self_

train:
  iterations: 14000
  actor_lr: 0.0015

algo:
  critic_form: additive
  smoothing: 0.0
  trace_decay: 0.8
