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
  bins: [12, 11]
train:
  iterations: 800
  batch: 10
log:
  every: 10
eval:
  episodes: 200

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dsac_paper,cen_r,maxent,vpg,random
      seed: 0,1,2
