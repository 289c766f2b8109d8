# @package _global_
# Many small batches, each with much of its own estimate of the cost. Squaring a noisy estimate errs on the safe side.
# A random layout is harder, and has defaults of its own: ${if_equal:${env.layout},random,THERE,ELSEWHERE}.
train:
  iterations: ${if_equal:${env.layout},random,14000,4500}
  batch: ${if_equal:${env.layout},random,4,6}
  actor_lr: ${if_equal:${env.layout},random,0.0015,0.002}
  critic_lr: ${if_equal:${env.layout},random,0.002,0.003}

algo:
  smoothing: ${if_equal:${env.layout},random,0.0,0.2}
  trace_decay: ${if_equal:${env.layout},random,0.8,1.0}
  passes: ${if_equal:${env.layout},random,2,1}
  # There the others' returns are mostly noise to an agent, and the additive form keeps them out of its advantage.
  critic_form: ${if_equal:'${env.layout} ${env.reward_shift} ${view.name}','random 0 global',additive,${critic_form:}}
  critic_steps: 1
  scale_decay: 0.95
  entropy_bonus: 0.2

log:
  every: 50

eval:
  every: 1500

checkpoint:
  every: 1500
