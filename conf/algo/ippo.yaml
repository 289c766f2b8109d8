# @package _global_
# Baseline: IPPO, which is PPO on the team's mean shadow reward. Policies read their own view, and values the own view.
defaults:
  - override /view: local

algo:
  name: ippo
  passes: 4
  minibatch: 512
  entropy_bonus: 0.01  # constant
