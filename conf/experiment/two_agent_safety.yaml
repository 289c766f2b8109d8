# @package _global_
# Two agents' safe navigation over z, against Cen-AC; z = 0 is the cost-blind learner.
defaults:
  - shared/navigation
  - override /graph: complete

env:
  n_agents: 2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper,cen_ac
      utility.z: 0,1,10
      seed: 0,1,2
