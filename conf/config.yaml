# The settings that all runs share. Those that depend on how expensive an env's steps are stand in base/.
#
# Later entries win: an env brings its own defaults, `tuned` refines them for one utility,
# an algorithm has the last word on its own settings, and a preset on everything.
defaults:
  - _self_
  - base: ${layer:base}  # built_in, stepped or table, by how the env is played; a run prints its layers
  - utility: penalty
  - graph: ring
  - link: exact
  - schedule: default
  - actor: mlp
  - critic: mlp
  - view: global
  - env: coop_nav
  - optional tuned: ${env}_${utility}${layer:variant}
  - optional tuned@_global_: ${env}_${utility}${layer:variant}_${schedule}_schedule
  - algo: dsac
  - experiment: null
  - override hydra/job_logging: stdout

label: null  # the method's name in the terminal and in reports; null takes that of the algo option
seed: 0
gamma: 0.99
device: cpu  # any torch device; environments and utilities always run on the CPU

train:
  steps: null  # train until this many real steps of the env are done, in place of iterations
  batch_steps: 2048  # train.batch=auto plays as many episodes as fill this
  horizon: null  # steps in an episode, the paper's H; null takes the env's time limit
  start_from: null  # the folder of a run whose policies, and input statistics, this one begins with
  threads: 1  # cores for the kernels, with the same results for any number; or for torch, whose rounding depends on it
  compiled: true  # false trains the standard networks by autograd instead

# The departures from the paper; docs/method.md explains each. base/ has the keys that differ by env.
algo:
  optimizer: adam  # or sgd

  # The mixed critic learns: one_step, a step's shadow reward; or its return, as a term for each agent (additive)
  # or as one network of the joint action (joint).
  critic_form: one_step
  critic_residual: true  # one_step: it also predicts the return of what its model of a step misses
  critic_outputs: each  # one_step: an output for each agent; or mean, one for the team's mean, as in the paper
  critic_view_width: null  # the critic is a sum over agents' local views of networks this wide, not critic.hidden
  influence: true  # an agent counts another's rewards as far as it is seen to move them; false counts all in full
  own_returns: true  # an agent's effect on itself comes from its own rewards; false asks the critic about that too
  share_moments: null  # mix Adam's second moments along with the critic; null does where all agents fit the same outputs

  baseline: true  # subtract a private value of the state from the return
  scale_targets: true  # divide targets and advantages by their running scale
  smoothing: auto  # decay of the running average behind the shadow reward; auto is 0.9, or less while a sum is moving

  clip: 0.2  # PPO's clip on the probability ratio; it acts only where a batch makes several updates
  novelty: 0.0001  # a switch, off at 0: a faint reward for unusual states until an agent's own rewards first differ
  initial_deviation: 0.6  # of a Gaussian policy, where ±1 are the action's bounds

  time_input: true  # networks see the step within the episode
  normalize_inputs: true  # standardize an outside env's state by running statistics, whatever bounds it declares

  members: 30  # maxent: policies in the mixture
  inner_steps: 8  # vpg: saddle-point steps on each batch
  dual_step: 0.05  # vpg: step size of the dual variable

  revision: 4  # with 1 to 3, policies read their inputs and act as those of earlier releases did

  # Retired: these are accepted, and do nothing.
  critic_correction: false
  critic_contrast: 0.0
  center_advantages: false

mixing:
  rounds: 1  # the paper's m; 0 is no communication, auto the least m with ρ^m ≤ tolerance
  tolerance: 0.01
  weights: metropolis  # or lazy, or laplacian
  drop: 0.0  # probability that an edge is lost in a round

graph:
  directed: false  # true makes edges carry messages one way: on ring, erdos_renyi, file and your own graphs

# How a message travels; docs/links.md explains each.
link:
  code: none  # or int8, a byte for each number; or sign, a bit
  every: 1  # mix after every k-th fit
  delay: 0  # news arrives this many mixings late
  peers: all  # or one: in a round, an agent talks to one neighbour, each in turn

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
  info: []  # entries of an outside env's info to log, such as [speed, battery.level]
  figures: 4  # how many times in a run, besides the start, to draw heatmaps and trajectories

eval:
  every: 1000  # iterations between evaluations on fresh episodes; 0 for the end only
  episodes: auto  # or a count; auto plays eval.min_episodes, and at the end goes on until the scores are sure

checkpoint:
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
