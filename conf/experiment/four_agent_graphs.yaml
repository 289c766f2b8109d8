# @package _global_
# Four agents on complete, ring and random graphs.
defaults:
  - shared/navigation

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper
      graph: complete,ring,erdos_renyi
      seed: 0,1,2
