# @package _global_
# A multi-agent gridworld from a text map; finite, so its optimum is known.
env:
  name: grid
  map: crossing  # crossing, hall, relay, room, tolls, a file, or the rows of a map
  slip: 0.1  # probability that a move fails
  n_agents: null  # the map decides

train:
  horizon: 20
