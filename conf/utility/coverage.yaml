# @package _global_
# Covering the ground together: the entropy of the team's mean occupancy.
utility:
  name: coverage

algo:
  trace_decay: 0.9
