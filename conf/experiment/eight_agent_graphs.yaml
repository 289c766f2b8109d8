# @package _global_
# Eight agents on small-world, ring and random graphs.
defaults:
  - shared/navigation

env:
  n_agents: 8

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper
      graph: small_world,ring,erdos_renyi
      seed: 0,1,2
