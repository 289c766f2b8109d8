# @package _global_
# Baseline: MAPPO, which is PPO on the team's mean shadow reward. Policies read their own view, and values the state.
defaults:
  - override /view: local_actor

algo:
  name: mappo
  passes: 4
  minibatch: 512
  entropy_bonus: 0.01  # constant
