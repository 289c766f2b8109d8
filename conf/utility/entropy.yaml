# @package _global_
# Exploration: the entropy of each agent's local state.
utility:
  name: entropy

algo:
  trace_decay: 0.9
