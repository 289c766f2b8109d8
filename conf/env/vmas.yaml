# @package _global_
# A scenario of the vmas package, by env.id and env.kwargs, stepped as one batch.
defaults:
  - shared/outside
  - override /utility: return

env:
  name: vmas
  id: navigation  # or module.Class, for a scenario of your own
  kwargs:  # of vmas.make_env and of the scenario
    max_steps: 100

# A step of 64 copies costs little more than a step of one. Such a batch is three times the usual, and gets more fits.
train:
  batch: 64

algo:
  critic_steps: 48
