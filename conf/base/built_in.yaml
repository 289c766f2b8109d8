# @package _global_
# The built-in envs, whose steps are cheap: many batches, each used once.
train:
  iterations: 2000  # the paper's T
  batch: 32  # episodes in an iteration, the paper's B; auto takes as many as fill train.batch_steps
  actor_lr: 0.001  # the paper's η_θ, before the schedule shapes it; a Gaussian takes half
  critic_lr: 0.002  # η_w, for the mixed critic and the value function

algo:
  critic_steps: 3  # fits to each batch, each followed by m mixing rounds
  critic_minibatch: 512  # samples in a fit, except under joint; null for the whole batch
  critic_pace: 3.0  # one_step: its step size, as a multiple of train.critic_lr
  critic_outcome: false  # one_step: it also reads how the step changed the state
  critic_sketch: 0  # one_step: numbers by which agents measure how far their errors are shared; 0 for none
  trace_decay: 1.0  # GAE's λ; 1 is Monte Carlo
  scale_decay: 0.99  # how much of a running scale lasts to the next iteration
  passes: 1  # PPO's epochs over each batch, for actors and value functions
  minibatch: null  # samples in a step of a pass; null for the whole batch
  discount_weights: true  # step t counts γ^t times in learning; false counts all steps alike
  entropy_bonus: 0.3  # on the policy, in units of the scale; falls to zero; a Gaussian takes 1/20
  focus: 3.0  # a first layer starts out on single agents' coordinates, this sharply; 0 for He's start

log:
  every: 25  # iterations between rows of metrics.csv

eval:
  min_episodes: 500  # under eval.episodes=auto

checkpoint:
  every: 1000  # iterations; 0 saves only at the end and on a signal
