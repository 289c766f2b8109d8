# @package _global_
# Baseline: Frank-Wolfe over a mixture of policies, on the joint occupancy.
defaults:
  - override /schedule: constant  # the last members weigh most, so their steps must not decay

algo:
  name: maxent
  entropy_bonus: 0.05
