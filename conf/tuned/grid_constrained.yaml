# @package _global_
# A map's steps cost next to nothing, and the last few percent under a budget take many of them.
train:
  iterations: 4000
  actor_lr: 0.003
