# @package _global_
# Two agents' safe navigation over z, against Cen-AC; z = 0 is the cost-blind learner.
defaults:
  - override /graph: complete

env:
  n_agents: 2
utility:
  two_sided: true
train:
  iterations: 4000
  batch: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,cen_ac
      utility.z: 0,1,10
      seed: 0,1,2
