# @package _global_
# Eight agents on small-world, ring and random graphs.
defaults:
  - shared/navigation

env:
  n_agents: 8
train:
  iterations: 2000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dsac_paper
      graph: small_world,ring,erdos_renyi
      seed: 0,1,2
