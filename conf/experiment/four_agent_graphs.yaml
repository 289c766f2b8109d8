# @package _global_
# Four agents on complete, ring and random graphs.
defaults:
  - shared/navigation

train:
  iterations: ${if_equal:${algo.name},dsac_paper,3000,1200}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dsac_paper
      graph: complete,ring,erdos_renyi
      seed: 0,1,2
