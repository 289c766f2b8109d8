# @package _global_
# Each agent is paid for what the one opposite does: DSAC over m and the graph, beside Dec-R and Cen-R.
env:
  reward_shift: 2
utility:
  z: 0.0
train:
  iterations: 600

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dec_r,cen_r
      graph: ring,path
      mixing.rounds: 0,1,4
      seed: 0,1,2
