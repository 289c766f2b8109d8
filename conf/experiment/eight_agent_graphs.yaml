# @package _global_
# Eight agents on small-world, ring and random graphs.
defaults:
  - shared/navigation

env:
  n_agents: 8
train:
  iterations: ${if_equal:${algo.name},dsac_paper,2000,1000}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dsac_paper
      graph: small_world,ring,erdos_renyi
      seed: 0,1,2
