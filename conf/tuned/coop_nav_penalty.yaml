# @package _global_
# Many small batches, each with much of its own estimate of the cost. Squaring a noisy estimate errs on the safe side.
train:
  iterations: 8000  # Four agents need fewer, but sixteen end with a higher cost after 3000.
  batch: 6
  actor_lr: 0.0025
  critic_lr: 0.003

algo:
  smoothing: 0.6
  trace_decay: 1.0
  # The critic must learn what the square costs before a policy commits to the way through it.
  critic_steps: 6
  critic_minibatch: 48
  scale_decay: 0.95
  entropy_bonus: 0.15

log:
  every: 50

eval:
  every: 2000

checkpoint:
  every: 2000
