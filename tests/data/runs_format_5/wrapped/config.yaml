# The resolved config, for reading. dsac itself reads run.json.
label: dsac
seed: 3
gamma: 0.99
device: cpu
train:
  steps: null
  batch_steps: 2048
  horizon: 7
  start_from: null
  threads: 1
  compiled: true
  iterations: 8
  batch: 3
  actor_lr: 0.0007
  critic_lr: 0.001
algo:
  optimizer: adam
  critic_form: one_step
  critic_residual: true
  critic_outputs: each
  critic_view_width: null
  influence: true
  own_returns: true
  share_moments: null
  baseline: true
  scale_targets: true
  smoothing: auto
  clip: 0.2
  novelty: 0.0001
  initial_deviation: 0.6
  time_input: true
  normalize_inputs: true
  members: 30
  inner_steps: 8
  dual_step: 0.05
  revision: 4
  critic_correction: false
  critic_contrast: 0.0
  center_advantages: false
  critic_steps: 32
  critic_minibatch: 256
  critic_pace: 8.0
  critic_sketch: 16
  trace_decay: 0.9
  scale_decay: 0.85
  passes: 10
  minibatch: 128
  discount_weights: false
  entropy_bonus: 0.07
  focus: 0.0
  name: dsac
mixing:
  rounds: 1
  tolerance: 0.01
  weights: metropolis
  drop: 0.0
graph:
  directed: false
  name: path
link:
  code: none
  every: 1
  delay: 0
  peers: all
  name: exact
local_state:
  coordinates: null
  low: null
  high: null
  bins: 2
  estimator: grid
  features: 128
  bandwidth: 0.15
log:
  info: []
  figures: 0
  every: 1
eval:
  every: 1000
  episodes: 4
  min_episodes: 50
checkpoint:
  keep: 2
  every: 4
exact:
  enabled: true
  gradient: false
  max_variables: 300000
utility:
  name: mix
  weights:
    return: 1.0
    entropy: 1.0
    safe: 1
  terms:
    safe:
      name: constrained
      budget: 0.2
schedule:
  name: default
  warmup: 0.05
  final: 0.0
actor:
  hidden:
  - 8
  name: mlp
  shared: false
  agent_index: false
critic:
  hidden:
  - 8
  name: mlp
view:
  name: global
  history: 1
env:
  _target_: stored_problem.Blurred
