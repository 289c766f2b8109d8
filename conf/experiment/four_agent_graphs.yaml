# @package _global_
# Four agents on complete, ring and random graphs.
utility:
  two_sided: true
train:
  iterations: 2000
  batch: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      graph: complete,ring,erdos_renyi
      seed: 0,1,2
