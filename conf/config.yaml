# Later entries win: an env brings its own defaults, `tuned` refines them for one utility,
# an algorithm has the last word on its own settings, and a preset on everything.
defaults:
  - _self_
  - utility: penalty
  - graph: ring
  - schedule: default
  - actor: mlp
  - critic: mlp
  - view: global
  - env: coop_nav
  - optional tuned: ${env}_${utility}
  - algo: dsac
  - experiment: null
  - override hydra/job_logging: stdout

# ${if_stepped:a,b} is a for an outside env, whose steps are dear, and b for a built-in one or a transition table.
seed: 0
gamma: 0.99
device: cpu  # any torch device; environments and utilities always run on the CPU

train:
  iterations: ${if_stepped:200,2000}  # the paper's T
  steps: null  # train until this many real steps of the env are done, in place of iterations
  batch: ${if_stepped:auto,32}  # episodes in an iteration, the paper's B; auto takes as many as fill batch_steps
  batch_steps: 2048
  horizon: null  # steps in an episode, the paper's H; null takes the env's time limit
  actor_lr: ${if_stepped:0.0007,0.001}  # the paper's η_θ, before the schedule shapes it; a Gaussian takes half
  critic_lr: ${if_stepped:0.001,0.002}  # η_w, for the mixed critic and the private baseline
  threads: 1  # cores for the compiled kernels, with the same results for any number; or for torch, on other networks
  compiled: true  # false trains the standard networks by autograd instead

# The departures from the paper; docs/method.md explains and measures each.
algo:
  optimizer: adam  # or sgd

  # The mixed critic learns: one_step, a step's shadow reward; additive, V(s) + Σ_j A_j(s, a_j); or joint, Q(s, a).
  critic_form: ${critic_form:}  # one_step; additive for a table or a linear critic
  critic_steps: ${if_stepped:16,3}  # fits to each batch, each followed by m mixing rounds
  critic_minibatch: ${if_stepped:256,512}  # one_step: samples in a fit; null for the whole batch
  critic_pace: 3.0  # one_step: its step size, as a multiple of train.critic_lr
  critic_contrast: 0.0  # one_step: the share of an error common to all episodes at a step that the fit ignores
  critic_view_width: null  # one_step: the critic is a sum over agents' local views of a network this wide
  critic_correction: ${if_stepped:true,false}  # one_step: an agent infers its copy's errors on others from that on itself
  own_returns: true  # an agent's effect on itself comes from its own rewards; false asks the critic about that too
  share_moments: true  # mix Adam's second moments along with the critic

  baseline: true  # subtract a private value of the state from the return
  trace_decay: ${if_stepped:0.9,1.0}  # λ of the λ-return over that value; 1 is Monte Carlo
  center_advantages: false  # subtract their mean over the batch; try it if a policy learns and then collapses
  scale_targets: true  # divide targets and advantages by their running scale
  scale_decay: 0.99  # how much of a running scale lasts to the next iteration
  smoothing: 0.9  # running average of the occupancy behind the shadow reward

  passes: ${if_stepped:10,1}  # over each batch, for actors and baselines
  minibatch: ${if_stepped:128,null}  # samples in a step of a pass; null for the whole batch
  clip: 0.2  # a sample stops counting once its probability has moved by this share
  discount_weights: ${if_stepped:false,true}  # step t counts γ^t times in learning; false counts all steps alike
  entropy_bonus: ${if_stepped:0.07,0.3}  # on the policy, in units of the scale; falls to zero; a Gaussian takes 1/20
  novelty: 0.0001  # with standardized inputs, a reward for unusual states until rewards first differ
  initial_deviation: 0.6  # of a Gaussian policy, where ±1 are the action's bounds

  time_input: true  # networks see the step within the episode
  normalize_inputs: true  # standardize an outside env's state by running statistics, whatever bounds it declares
  focus: ${if_stepped:0.0,3.0}  # a first layer starts out on single agents' coordinates, this sharply; 0 for He's start

  members: 30  # maxent: policies in the mixture
  inner_steps: 8  # vpg: saddle-point steps on each batch
  dual_step: 0.05  # vpg: step size of the dual variable

mixing:
  rounds: 1  # the paper's m; 0 is no communication, auto the least m with ρ^m ≤ tolerance
  tolerance: 0.01
  weights: metropolis  # or lazy, or laplacian
  drop: 0.0  # probability that an edge is lost in a round

# What the occupancy is over. Each null takes the env's default; low, high and bins take a number or a list.
local_state:
  coordinates: null  # positions in an agent's flattened observation
  low: null
  high: null
  bins: null  # 10 for a continuous coordinate, one for each value of a discrete one
  estimator: grid  # or kernel, for more coordinates than a grid can take
  features: 128  # kernel: random frequencies
  bandwidth: 0.15  # kernel: its width, as a share of each coordinate's range

log:
  every: ${if_stepped:5,25}  # iterations between rows of metrics.csv
  figures: 4  # how many times in a run, besides the start, to draw heatmaps and trajectories

eval:
  every: 1000  # iterations between evaluations on fresh episodes; 0 for the end only
  episodes: ${if_stepped:50,500}

checkpoint:
  every: ${if_stepped:50,1000}  # iterations; 0 saves only at the end and on a signal
  keep: 2

# On a finite problem, log the exact utility and its gap to the optimum.
exact:
  enabled: true
  gradient: false  # also log the squared norm of the exact policy gradient
  max_variables: 300000  # a larger convex program is left to `dsac solve`

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
    subdir: ${job_folder:${hydra.overrides.task}}
  # A run writes its own config and log. Hydra's would overwrite those of a run that is already there.
  output_subdir: null
  job:
    chdir: false
  help:
    app_name: dsac train
    template: |
      usage: dsac train [-m] [--config-dir DIR] [--cfg job] [key=value ...]

      Trains one run, or with -m a sweep over comma-separated values.
      `dsac list` describes the options of each group, and --hydra-help has Hydra's flags.

      == Groups: group=option ==

      $APP_CONFIG_GROUPS
      == Keys: key=value ==

      $CONFIG
