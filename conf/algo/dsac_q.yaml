# @package _global_
# The paper's method, with one averaged Q critic, and the few details that make it learn.
#
# The shadow reward of an entropy or a prior turns against wherever the policy goes, and Q must keep up with that. So
# those get more fits, a slower actor, and no smoothing, which would add to the delay.
algo:
  name: dsac_q
  critic_form: additive
  # The targets are Monte Carlo returns. An outside env gives too few batches to average their noise, and has GAE's.
  baseline: ${if_stepped:true,false}
  share_moments: false
  critic_steps: ${if_stepped:32,${if_of_occupancy:8,1}}
  critic_minibatch: ${if_stepped:256,${if_of_occupancy:512,null}}
  entropy_bonus: ${if_stepped:0.1,${if_of_occupancy:0.2,0.8}}
  smoothing: ${if_of_occupancy:0.0,0.9}

train:
  batch: ${if_stepped:auto,${if_of_occupancy:32,10}}
  actor_lr: ${if_stepped:0.0007,${if_of_occupancy:0.0004,0.002}}
  critic_lr: ${if_stepped:0.003,${if_of_occupancy:0.007,0.005}}
