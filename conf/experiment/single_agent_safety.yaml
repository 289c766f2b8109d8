# @package _global_
# One agent's safe navigation over z, with 200×200 heatmaps.
defaults:
  - shared/navigation

env:
  n_agents: 1
local_state:
  bins: 200
train:
  iterations: ${if_equal:${algo.name},dsac_paper,6000,2000}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dsac_paper
      utility.z: 0,1,10
      seed: 0,1,2
