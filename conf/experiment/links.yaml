# @package _global_
# Return against bytes, when each agent is paid for what the one opposite does: DSAC and Dec-R, under each code.
defaults:
  - override /link: thin

env:
  reward_shift: 2

# With one peer at a time, two rounds average a batch's returns over this ring exactly, and one cannot reach across it.
mixing:
  rounds: ${if_equal:${algo.name},dec_r,2,1}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: dsac,dec_r
      link.code: none,int8,sign
      link.every: 1,5
      seed: 0,1,2
