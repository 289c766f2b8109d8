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

seed: 0
gamma: 0.99
device: cpu  # any torch device; environments and utilities always run on the CPU

train:
  iterations: 2000
  steps: null  # train until this many real steps of the env are done, in place of iterations
  batch: 32  # episodes in an iteration, the paper's B
  batch_steps: 2048  # with batch=auto, a batch holds about this many steps
  horizon: null  # steps in an episode, the paper's H; null takes the env's time limit
  actor_lr: 0.001  # the paper's η_θ, before the schedule shapes it
  critic_lr: 0.002  # η_w
  threads: 1  # torch's threads; the compiled kernels use one core
  compiled: true  # false trains the standard networks by autograd instead

# The departures from the paper; docs/method.md explains and measures each.
algo:
  optimizer: adam  # or sgd
  critic_steps: 3
  critic_minibatch: null
  critic_view_width: null
  critic_pace: 3.0
  critic_contrast: 0.0
  scale_decay: 0.99
  passes: 1
  minibatch: null
  clip: 0.2
  discount_weights: true
  normalize_inputs: true
  initial_deviation: 0.6
  critic_form: ${if_equal:${oc.select:critic.name,mlp},mlp,one_step,additive}  # V(s) + Σ_j A_j(s, a_j); or joint, with the joint action as an input
  own_returns: true  # additive: the own targets value an action for the agent, and the critic values it for the others
  baseline: true  # subtract a private value of the state from the critic's target
  trace_decay: 1.0  # λ of the λ-return over that value; 1 is Monte Carlo
  scale_targets: true  # divide targets by their running scale, which is mixed like a parameter
  share_moments: true  # mix Adam's second moments along with the critic
  entropy_bonus: 0.3  # on the policy, in units of the scale; falls to zero
  smoothing: 0.9  # running average of the occupancy behind the shadow reward
  time_input: true  # networks see the step within the episode
  focus: 3.0  # private networks start out reading the own coordinates alone, this sharply; 0 for He's start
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
  every: 25  # iterations between rows of metrics.csv
  figures: 4  # how many times in a run, besides the start, to draw heatmaps and trajectories

eval:
  every: 1000  # iterations between evaluations on fresh episodes; 0 for the end only
  episodes: 500

checkpoint:
  every: 1000  # iterations; 0 saves only at the end and on a signal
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
