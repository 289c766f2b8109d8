# @package _global_
# Outside envs, whose steps are expensive: few batches, each used hard.
train:
  iterations: 200  # the paper's T
  batch: auto  # episodes in an iteration, the paper's B; auto takes as many as fill train.batch_steps
  actor_lr: ${if_dsac_shares:0.0014,0.0007}  # the paper's η_θ, before the schedule shapes it; a Gaussian takes half
  critic_lr: 0.001  # η_w, for the mixed critic and the value function

algo:
  critic_steps: 32  # fits to each batch, each followed by m mixing rounds
  critic_minibatch: 256  # samples in a fit, except under joint; null for the whole batch
  critic_pace: 8.0  # one_step: its step size, as a multiple of train.critic_lr
  critic_outcome: true  # one_step: it also reads how the step changed the state
  critic_sketch: 16  # one_step: numbers by which agents measure how far their errors are shared; 0 for none
  trace_decay: 0.9  # GAE's λ; 1 is Monte Carlo
  scale_decay: 0.85  # how much of a running scale lasts to the next iteration
  passes: 10  # PPO's epochs over each batch, for actors and value functions
  minibatch: ${if_dsac_shares:512,128}  # samples in a step of a pass; null for the whole batch
  discount_weights: false  # step t counts γ^t times in learning; false counts all steps alike
  entropy_bonus: 0.07  # on the policy, in units of the scale; falls to zero; a Gaussian takes 1/20
  focus: 0.0  # a first layer starts out on single agents' coordinates, this sharply; 0 for He's start

log:
  every: 5  # iterations between rows of metrics.csv

eval:
  min_episodes: 50  # under eval.episodes=auto

checkpoint:
  every: 50  # iterations; 0 saves only at the end and on a signal
