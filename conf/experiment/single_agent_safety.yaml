# @package _global_
# One agent's safe navigation over z, with 200×200 heatmaps.
defaults:
  - shared/navigation

env:
  n_agents: 1
local_state:
  bins: 200

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper
      utility.z: 0,1,10
      seed: 0,1,2
