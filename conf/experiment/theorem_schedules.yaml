# @package _global_
# The theorem's schedules on a finite problem: the exact squared gradient norm against samples.
defaults:
  - override /env: grid
  - override /utility: entropy
  - override /graph: path
  - override /algo: dsac_paper
  - override /actor: tabular
  - override /critic: tabular

gamma: 0.8
env:
  map: "1..#2.#3.\n"
algo:
  optimizer: sgd
schedule:
  critic_scale: 10.0
  critic_smoothness: 0.4
  actor_smoothness: 0.05
  coupling: 100.0
  batch_scale: 0.3
train:
  iterations: 500
log:
  every: 10
  figures: 0
exact:
  gradient: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      schedule: theorem_constant,theorem_adaptive,multi_round
      seed: 0,1,2
