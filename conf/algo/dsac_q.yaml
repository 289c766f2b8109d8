# @package _global_
# The paper's method, with one averaged Q critic, and the few details that make it learn.
algo:
  name: dsac_q
  critic_form: additive
  baseline: false  # the targets are Monte Carlo returns
  share_moments: false
  critic_steps: ${if_stepped:32,2}
  critic_minibatch: ${if_stepped:256,null}
  entropy_bonus: ${if_stepped:0.3,0.8}

train:
  batch: ${if_stepped:auto,10}
  actor_lr: ${if_stepped:0.0007,0.001}
  critic_lr: ${if_stepped:0.003,0.01}
