# @package _global_
# Two agents explore: DSAC, Cen-AC, Cen-R, Dec-R, MaxEnt and random.
defaults:
  - override /utility: entropy
  - override /graph: complete

env:
  n_agents: 2
train:
  iterations: 1200

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,cen_ac,cen_r,dec_r,maxent,random
      seed: 0,1,2
