# @package _global_
# Two agents explore: DSAC in its three forms, Cen-AC, Cen-R, Dec-R, MaxEnt and random.
defaults:
  - override /utility: entropy
  - override /graph: complete

env:
  n_agents: 2
train:
  batch: ${if_equal:${algo.name},dsac_q,32,10}
  iterations: ${if_equal:${algo.name},dsac_paper,5000,1500}
  actor_lr: ${if_equal:${algo.name},dsac_paper,0.00003,${if_equal:${algo.name},dsac_q,0.0004,0.001}}
  critic_lr: ${if_equal:${algo.name},dsac_q,0.007,0.002}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper,cen_ac,cen_r,dec_r,maxent,random
      seed: 0,1,2
