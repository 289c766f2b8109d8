# The resolved config, for reading. dsac itself reads run.json.
label: dsac_paper
seed: 3
gamma: 0.99
device: cpu
train:
  steps: null
  batch_steps: 2048
  horizon: 6
  start_from: null
  threads: 1
  compiled: true
  iterations: 8
  batch: 3
  actor_lr: 0.001
  critic_lr: 0.001
algo:
  optimizer: adam
  critic_form: joint
  critic_residual: false
  critic_outputs: mean
  critic_view_width: 32
  influence: false
  own_returns: false
  share_moments: false
  baseline: false
  scale_targets: false
  smoothing: 0.0
  clip: 0.2
  novelty: 0.0001
  initial_deviation: 0.6
  time_input: false
  normalize_inputs: false
  members: 30
  inner_steps: 8
  dual_step: 0.05
  revision: 4
  critic_correction: false
  critic_contrast: 0.0
  center_advantages: false
  critic_steps: 1
  critic_minibatch: 48
  critic_pace: 3.0
  critic_sketch: 0
  trace_decay: 1.0
  scale_decay: 0.95
  passes: 1
  minibatch: null
  discount_weights: true
  entropy_bonus: 0.0
  focus: 0.0
  name: dsac_paper
mixing:
  rounds: 1
  tolerance: 0.01
  weights: metropolis
  drop: 0.0
graph:
  directed: false
  name: ring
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
  bins: null
  estimator: grid
  features: 128
  bandwidth: 0.15
log:
  info: []
  figures: 0
  every: 1
eval:
  every: 2000
  episodes: 4
  min_episodes: 500
checkpoint:
  keep: 2
  every: 4
exact:
  enabled: true
  gradient: false
  max_variables: 300000
utility:
  name: penalty
  z: 1.0
  budget: 0.001
  two_sided: false
  per: discounted
schedule:
  name: constant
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
  name: coop_nav
  n_agents: 2
  layout: fixed
  start_radius: 0.85
  start_noise: 0.05
  goal_radius: 0.15
  unsafe:
  - low:
    - -0.3
    - -0.3
    high:
    - 0.3
    - 0.3
  unsafe_cost: 1.0
  collision_penalty: 1.0
  reward_shift: 0
  radius: 0.05
  wall: 1.0
  dt: 0.1
  damping: 0.25
  force: 5.0
  contact_force: 100.0
  contact_margin: 0.001
