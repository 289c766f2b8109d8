# @package _global_
# Not an experiment itself: the paper's safe navigation, with the best step sizes that we found for each algorithm.
utility:
  two_sided: true
train:
  iterations: ${if_equal:${algo.name},dsac,1500,3000}
  batch: 10
  actor_lr: ${if_equal:${algo.name},dsac_paper,0.0001,0.002}
  critic_lr: ${if_equal:${algo.name},dsac_q,0.005,0.003}
