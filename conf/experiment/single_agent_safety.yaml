# @package _global_
# One agent's safe navigation over z, with 200×200 heatmaps.
env:
  n_agents: 1
utility:
  two_sided: true
local_state:
  bins: 200
train:
  iterations: 4000
  batch: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      utility.z: 0,0.1,1,10
      seed: 0,1,2
