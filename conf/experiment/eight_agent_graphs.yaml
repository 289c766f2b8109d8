# @package _global_
# Eight agents on small-world, ring and random graphs.
env:
  n_agents: 8
utility:
  two_sided: true
train:
  iterations: 2000
  batch: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      graph: small_world,ring,erdos_renyi
      seed: 0,1,2
