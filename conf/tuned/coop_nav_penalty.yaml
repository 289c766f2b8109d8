# @package _global_
# Many small batches, each with its own estimate of the cost. Squaring that noisy estimate errs on the safe side.
train:
  iterations: 6000
  batch: 6
  critic_lr: 0.0015

algo:
  smoothing: 0.0

log:
  every: 50

eval:
  every: 1500

checkpoint:
  every: 1500
