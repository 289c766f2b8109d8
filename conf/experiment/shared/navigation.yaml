# @package _global_
# Not an experiment itself: the paper's safe navigation, with the best settings that we found for dsac_paper.
gamma: ${if_equal:${algo.name},dsac_paper,0.9,0.99}
utility:
  two_sided: true
train:
  batch: 10
  actor_lr: ${if_equal:${algo.name},dsac_paper,0.0001,0.002}
  critic_lr: 0.003
