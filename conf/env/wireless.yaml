# @package _global_
# Agents on a square grid send packets through the access points between them, and collide if two choose one.
defaults:
  - override /utility: return
  - override /graph: grid

env:
  name: wireless
  side: 5  # the team is side × side agents
  delivery: 0.8  # probability that a packet with no collision gets through
  arrival: 0.5  # probability of a new packet in each step
  n_agents: null  # the side decides

gamma: 0.7

train:
  horizon: 12
  batch: 15
  iterations: 800
  actor_lr: 0.01
  critic_lr: 0.003

algo:
  trace_decay: 0.0
  passes: 2
  discount_weights: false
  critic_pace: 8.0
  entropy_bonus: 0.8
  focus: 0.0

eval:
  min_episodes: 200
