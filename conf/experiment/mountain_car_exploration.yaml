# @package _global_
# MountainCar exploration: DSAC, MCR (cen_r), MaxEnt, VPG and random, with 128-wide networks.
defaults:
  - override /env: mountain_car
  - override /utility: entropy

actor:
  hidden: [128, 128]
critic:
  hidden: [128, 128]
local_state:
  bins: 10
train:
  iterations: 100
  batch: 100
  actor_lr: ${if_equal:${algo.name},dsac_paper,0.001,${if_equal:${algo.name},dsac_q,0.0003,0.002}}
  critic_lr: ${if_equal:${algo.name},dsac_paper,0.005,${if_equal:${algo.name},dsac_q,0.005,0.002}}
algo:
  members: 8
  trace_decay: ${if_equal:${algo.name},cen_r,1.0,0.9}  # MCR follows Monte Carlo returns
  minibatch: ${if_equal:${algo.name},dsac_paper,null,${if_equal:${algo.name},dsac_q,1000,2000}}  # a hundred whole batches would be too few updates
  smoothing: ${if_equal:${algo.name},dsac_paper,0.0,${if_equal:${algo.name},dsac_q,0.0,0.5}}
  critic_steps: ${if_equal:${algo.name},dsac_q,50,${if_equal:${algo.name},dsac_paper,1,3}}
  critic_minibatch: 1000
  entropy_bonus: ${if_equal:${algo.name},dsac_paper,0.0,${if_equal:${algo.name},maxent,0.05,0.3}}
log:
  every: 2
eval:
  episodes: 200

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac_q,dsac,dsac_paper,cen_r,maxent,vpg,random
      seed: 0,1,2
