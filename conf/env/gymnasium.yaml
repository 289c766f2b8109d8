# @package _global_
# Any Gymnasium env, by env.id and env.kwargs.
defaults:
  - shared/outside
  - override /utility: return

env:
  name: gymnasium
  id: CartPole-v1
  kwargs: {}
  use_table: true  # sample a toy-text env from its transition table, which is faster and gives exact optima

# A table is sampled some thirty times faster than an env is stepped, and so affords a longer run.
train:
  iterations: ${if_toy_text:${env.id},2500,200}
  batch: ${if_toy_text:${env.id},32,12}
  actor_lr: ${if_toy_text:${env.id},0.001,0.002}
log:
  every: ${if_toy_text:${env.id},50,5}
eval:
  episodes: ${if_toy_text:${env.id},500,50}
