# @package _global_
# Mixing rounds m against consensus error, for the paper's algorithm on a ring of eight.
defaults:
  - override /algo: dsac_paper

env:
  n_agents: 8
utility:
  two_sided: true
train:
  iterations: 300
log:
  every: 10
  figures: 0
eval:
  episodes: 50

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      mixing.rounds: 1,2,4,8,16
      seed: 0,1,2
