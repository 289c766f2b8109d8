# @package _global_
# MountainCar-v0: one underpowered car in a valley.
defaults:
  - override /utility: entropy

env:
  name: mountain_car
  n_agents: 1
  force: 0.001
  gravity: 0.0025

train:
  horizon: 300
  iterations: 1000
