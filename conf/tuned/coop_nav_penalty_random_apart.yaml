# @package _global_
# No run takes this unasked. It is the additive critic for a random layout in which each agent earns its own reward,
# which trains faster than the default and ends at a lower utility.
defaults:
  - coop_nav_penalty_random
  - _self_

train:
  iterations: 14000
  actor_lr: 0.0015

algo:
  critic_form: additive
  critic_steps: 1
  smoothing: 0.0
  trace_decay: 0.8
