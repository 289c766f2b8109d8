# What the releases offered, as record_names.py found it. Names are added to this file, and never taken from it.
commands:
  train: [--cfg, --config-dir, --config-name, --config-path, --experimental-rerun, --help, --hydra-help, --info,
    --multirun, --package, --resolve, --run, --shell-completion, --version, -c, -cd, -cn, -cp, -h, -i, -m, -p, -r,
    -sc]
  resume: [--help, -h]
  eval: [--demonstrations, --episodes, --greedy, --help, --out, --seed, -h]
  solve: [--config-dir, --help, --json, -cd, -h]
  report: [--help, -h, --group-by, --metrics, --out, --order]
  list: [--help, -h]
  check: [--config-dir, --help, -cd, -h]
  export: [--help, --out, -h]
  rescore: [--episodes, --help, -h]
python:
  Measure: []
  UserError: []
  load_policy: [run_dir]
  load_runs: [folders, history]
  train: [overrides, run_dir, config_dir, progress]
  Measure.actions: []
  Measure.cells: []
  Measure.cost: []
  Measure.costs: []
  Measure.entropy: []
  Measure.integral: [values]
  Measure.mass: []
  Measure.mean: [values]
  Measure.occupancy: []
  Measure.points: []
  Measure.reward: []
  Measure.rewards: []
  Measure.state_action_occupancy: []
  Result.path: []
  Result.summary: []
  Result.final: []
  Policy.spec: []
  Policy.probabilities: [states, t, masks]
  MixturePolicy.members: []
  MixturePolicy.weights: []
  resume: [run_dir, overrides, progress]
  Policy.act: [observation, t, greedy, state, rng, info]
  MixturePolicy.act: [observation, t, greedy, state, rng, info]
  Measure.costs_of: [name]
  Measure.rewards_of: [name]
  Measure.team: []
  Measure.total: [values]
  Critics: []
  Dsac: []
  Message: []
  policy_loss: [log_prob, old_log_prob, advantage, entropy, weights, entropy_bonus, clip, rollback, tether]
  Measure.has_total: []
keys:
  seed: 0
  gamma: 0.99
  device: cpu
  train.iterations: 8000
  train.batch: 6
  train.horizon: 50
  train.actor_lr: 0.0025
  train.critic_lr: 0.003
  train.threads: 1
  train.compiled: true
  algo.optimizer: adam
  algo.critic_form: one_step
  algo.own_returns: true
  algo.baseline: true
  algo.trace_decay: 1.0
  algo.scale_targets: true
  algo.share_moments: null
  algo.entropy_bonus: 0.15
  algo.smoothing: 0.6
  algo.time_input: true
  algo.focus: 3.0
  algo.members: 30
  algo.inner_steps: 8
  algo.dual_step: 0.05
  algo.name: dsac
  mixing.rounds: 1
  mixing.tolerance: 0.01
  mixing.weights: metropolis
  mixing.drop: 0.0
  local_state.coordinates: null
  local_state.low: null
  local_state.high: null
  local_state.bins: null
  local_state.estimator: grid
  local_state.features: 128
  local_state.bandwidth: 0.15
  log.every: 50
  log.figures: 4
  eval.every: 2000
  eval.episodes: auto
  checkpoint.every: 2000
  checkpoint.keep: 2
  exact.enabled: true
  exact.gradient: false
  exact.max_variables: 300000
  train.steps: null
  train.batch_steps: 2048
  algo.critic_steps: 6
  algo.critic_minibatch: 48
  algo.critic_pace: 3.0
  algo.critic_contrast: 0.0
  algo.critic_view_width: 32
  algo.critic_correction: false
  algo.center_advantages: false
  algo.scale_decay: 0.95
  algo.passes: 1
  algo.minibatch: null
  algo.clip: 0.2
  algo.discount_weights: true
  algo.novelty: 0.0001
  algo.initial_deviation: 0.6
  algo.normalize_inputs: true
  train.start_from: null
  algo.critic_residual: true
  algo.critic_outputs: each
  algo.revision: 4
  algo.critic_sketch: 0
  log.info: []
  label: dsac
  algo.influence: true
  eval.min_episodes: 500
options:
  env:
    coop_nav: [name, n_agents, layout, start_radius, start_noise, goal_radius, unsafe, unsafe_cost, collision_penalty,
      radius, wall, dt, damping, force, contact_force, contact_margin, reward_shift]
    grid: [name, map, slip, n_agents]
    gymnasium: [n_agents, workers, action_bins, cost, state, name, id, kwargs, use_table]
    mountain_car: [name, n_agents, force, gravity]
    pettingzoo: [n_agents, workers, action_bins, cost, state, name, id, kwargs]
    vmas: [n_agents, workers, action_bins, cost, state, name, id, kwargs]
    wireless: [name, side, delivery, arrival, n_agents]
  utility:
    constrained: [name, objective, budget, constraints, stiffness, rate, adaptive, per, shared, margin]
    entropy: [name]
    kl_prior: [name, prior, over, floor, columns, shared]
    mix: [name, weights, terms]
    penalty: [name, z, budget, two_sided, per]
    return: [name]
    risk: [name, aversion]
    roles: [name, agents, default]
    coverage: [name]
    fair: [name, alpha, offset, floor, per]
  graph:
    complete: [name, directed]
    erdos_renyi: [name, p, seed, fast_above, directed]
    file: [name, path, directed]
    grid: [name, columns, directed]
    path: [name, directed]
    ring: [name, directed]
    small_world: [name, k, p, seed, directed]
    star: [name, directed]
  schedule:
    constant: [name]
    default: [name, warmup, final]
    multi_round: [name, epsilon, delta, critic_smoothness, actor_smoothness, coupling, batch_scale, horizon_scale,
      min_horizon]
    theorem_adaptive: [name, critic_scale, delta, critic_smoothness, actor_smoothness, coupling, batch_scale, horizon_scale,
      min_horizon]
    theorem_constant: [name, epsilon, critic_scale, delta, critic_smoothness, actor_smoothness, coupling, batch_scale,
      horizon_scale, min_horizon]
  algo:
    cen_ac: []
    cen_r: []
    dec_r: []
    dsac: []
    dsac_paper: []
    maxent: []
    random: []
    vpg: []
    ippo: []
    mappo: []
    selfish: []
    dsac_q: []
  actor:
    linear: [name, shared, agent_index]
    mlp: [name, hidden, shared, agent_index]
    tabular: [name, bins, per_step]
    gru: [hidden, name, shared, agent_index]
  critic:
    linear: [name]
    mlp: [name, hidden]
    tabular: [name, bins, per_step]
  experiment:
    eight_agent_graphs: []
    four_agent_graphs: []
    mixing_rounds: []
    mountain_car_exploration: []
    single_agent_safety: []
    theorem_schedules: []
    two_agent_exploration: []
    two_agent_safety: []
    cooperation: []
    budgets: []
    links: []
    benchmark: []
  view:
    global: [name, history]
    local: [name, hops, nearest, history]
    local_actor: [name, hops, nearest, history]
  link:
    exact: [code, every, delay, peers, name]
    thin: [code, every, delay, peers, name]
written:
  log.figures=1 env.n_agents=2 utility=constrained:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, heatmaps, metrics.csv, occupancy.npy, run.json,
      summary.json, train.log, inputs, train.lock, timing.csv]
    summary: [env_steps, final, format_version, iterations, optimum, rho, seconds, status, steps_per_second, versions,
      budgets, returns, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, return, success, utility, episode_cost, least_return, team_entropy]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, consensus_error, bytes_sent, relative_consensus_error,
      explained, episode_cost, team_entropy, least_return]
    tags: [consensus/error, consensus/graph, eval/cost, eval/entropy, eval/return, eval/success, eval/utility, maps/occupancy,
      maps/shadow_reward, maps/trajectories, per_agent_0/consensus_error, per_agent_0/cost, per_agent_0/entropy,
      per_agent_0/return, per_agent_0/success, per_agent_0/utility, per_agent_1/consensus_error, per_agent_1/cost,
      per_agent_1/entropy, per_agent_1/return, per_agent_1/success, per_agent_1/utility, run/bytes_sent, run/env_steps,
      run/rho, run/steps_per_second, team/cost, team/entropy, team/return, team/success, team/utility, at_a_glance/1_entropy,
      at_a_glance/2_cost, at_a_glance/3_return, command, config, consensus/explained, consensus/relative_error,
      custom_scalars__config__, learner/actor_gradient_norm, learner/actor_step_size, learner/baseline_loss, learner/batch,
      learner/clipped_share, learner/critic_gradient_norm, learner/critic_loss, learner/critic_step_size, learner/multiplier.budget,
      learner/policy_entropy, per_agent_0/explained, per_agent_0/relative_consensus_error, per_agent_1/explained,
      per_agent_1/relative_consensus_error, budget/cost/at_most, eval/episode_cost, eval/least_return, eval/team_entropy,
      maps/returns, maps/team_occupancy, per_agent_0/episode_cost, per_agent_1/episode_cost, team/episode_cost,
      team/least_return, team/team_entropy, label, learner/counted_agents, maps/influence, 'at_a_glance/0_utility:
        coop_nav: constrained return utility', 'at_a_glance/0b_budget: cost at most 0.5', learner/margin.budget]
    load_runs: [consensus_error, cost, entropy, env_steps, error, group, iterations, return, rho, run, seed, status,
      steps_per_second, success, utility, repeats, episode_cost, least_return, team_entropy, code, label]
  log.figures=0 env=grid actor=tabular critic=tabular utility=entropy exact.gradient=true:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, metrics.csv, occupancy.npy, run.json, summary.json,
      train.log, inputs, train.lock, timing.csv]
    summary: [env_steps, final, format_version, iterations, optimum, rho, seconds, status, steps_per_second, versions,
      budgets, returns, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, exact_gap, exact_squared_gradient, exact_utility, return, success, utility,
      episode_cost, least_return, team_entropy, utility_pooled, utility_single]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, consensus_error, bytes_sent, exact_utility,
      exact_gap, exact_squared_gradient, relative_consensus_error, episode_cost, team_entropy, least_return]
    tags: [consensus/error, eval/cost, eval/entropy, eval/return, eval/success, eval/utility, exact/gap, exact/squared_gradient,
      exact/utility, per_agent_0/consensus_error, per_agent_0/cost, per_agent_0/entropy, per_agent_0/return, per_agent_0/success,
      per_agent_0/utility, per_agent_1/consensus_error, per_agent_1/cost, per_agent_1/entropy, per_agent_1/return,
      per_agent_1/success, per_agent_1/utility, run/bytes_sent, run/env_steps, run/rho, run/steps_per_second, team/cost,
      team/entropy, team/return, team/success, team/utility, at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return,
      command, config, consensus/relative_error, custom_scalars__config__, learner/actor_gradient_norm, learner/actor_step_size,
      learner/baseline_loss, learner/batch, learner/clipped_share, learner/critic_gradient_norm, learner/critic_loss,
      learner/critic_step_size, learner/policy_entropy, per_agent_0/relative_consensus_error, per_agent_1/relative_consensus_error,
      eval/episode_cost, eval/least_return, eval/team_entropy, per_agent_0/episode_cost, per_agent_1/episode_cost,
      team/episode_cost, team/least_return, team/team_entropy, label, 'at_a_glance/0_utility: grid: entropy utility',
      eval/utility_pooled, eval/utility_single]
    load_runs: [consensus_error, cost, entropy, env_steps, error, exact_gap, exact_squared_gradient, exact_utility,
      group, iterations, return, rho, run, seed, status, steps_per_second, success, utility, repeats, episode_cost,
      least_return, team_entropy, code, label, utility_pooled, utility_single]
  log.figures=0 env=mountain_car algo=maxent algo.members=2:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, metrics.csv, occupancy.npy, run.json, summary.json,
      train.log, inputs, train.lock, timing.csv]
    summary: [env_steps, final, format_version, iterations, optimum, rho, seconds, status, steps_per_second, versions,
      budgets, returns, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, return, success, utility, least_return, team_entropy, utility_pooled,
      utility_single]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, consensus_error, bytes_sent, team_entropy,
      least_return]
    tags: [consensus/error, eval/cost, eval/entropy, eval/return, eval/success, eval/utility, per_agent_0/consensus_error,
      per_agent_0/cost, per_agent_0/entropy, per_agent_0/return, per_agent_0/success, per_agent_0/utility, run/bytes_sent,
      run/env_steps, run/rho, run/steps_per_second, team/cost, team/entropy, team/return, team/success, team/utility,
      at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return, command, config, custom_scalars__config__,
      learner/actor_step_size, learner/batch, learner/critic_step_size, eval/least_return, eval/team_entropy, team/least_return,
      team/team_entropy, label, 'at_a_glance/0_utility: mountain_car: entropy utility', eval/utility_pooled, eval/utility_single]
    load_runs: [consensus_error, cost, entropy, env_steps, error, group, iterations, return, rho, run, seed, status,
      steps_per_second, success, utility, repeats, least_return, team_entropy, code, label, utility_pooled, utility_single]
  log.figures=0 env=gymnasium env.id=CartPole-v1:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, metrics.csv, occupancy.npy, run.json, summary.json,
      train.log, inputs, train.lock, timing.csv]
    summary: [env_steps, final, format_version, iterations, optimum, rho, seconds, status, steps_per_second, versions,
      budgets, returns, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, return, utility, least_return, team_entropy]
    columns: [iteration, env_steps, utility, entropy, return, cost, consensus_error, bytes_sent, team_entropy, least_return]
    tags: [consensus/error, eval/cost, eval/entropy, eval/return, eval/utility, per_agent_0/consensus_error, per_agent_0/cost,
      per_agent_0/entropy, per_agent_0/return, per_agent_0/utility, run/bytes_sent, run/env_steps, run/rho, run/steps_per_second,
      team/cost, team/entropy, team/return, team/utility, at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return,
      command, config, custom_scalars__config__, learner/actor_gradient_norm, learner/actor_step_size, learner/baseline_loss,
      learner/batch, learner/clipped_share, learner/critic_step_size, learner/policy_entropy, eval/least_return,
      eval/team_entropy, team/least_return, team/team_entropy, label, 'at_a_glance/0_utility: CartPole-v1: return
        utility']
    load_runs: [consensus_error, cost, entropy, env_steps, error, group, iterations, return, rho, run, seed, status,
      steps_per_second, utility, repeats, least_return, team_entropy, code, label]
  log.figures=0 env=wireless env.side=2 view=local:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, inputs, metrics.csv, occupancy.npy, run.json,
      summary.json, train.log, train.lock, timing.csv]
    summary: [env_steps, final, format_version, iterations, optimum, rho, seconds, status, steps_per_second, versions,
      budgets, returns, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, return, utility, episode_cost, least_return, team_entropy]
    columns: [iteration, env_steps, utility, entropy, return, cost, consensus_error, relative_consensus_error, explained,
      bytes_sent, episode_cost, team_entropy, least_return]
    tags: [at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return, at_a_glance/4_log10_consensus_error,
      command, config, consensus/error, consensus/explained, consensus/relative_error, custom_scalars__config__,
      eval/cost, eval/entropy, eval/return, eval/utility, learner/actor_gradient_norm, learner/actor_step_size,
      learner/baseline_loss, learner/batch, learner/clipped_share, learner/critic_gradient_norm, learner/critic_loss,
      learner/critic_step_size, learner/policy_entropy, per_agent_0/consensus_error, per_agent_0/cost, per_agent_0/entropy,
      per_agent_0/explained, per_agent_0/relative_consensus_error, per_agent_0/return, per_agent_0/utility, per_agent_1/consensus_error,
      per_agent_1/cost, per_agent_1/entropy, per_agent_1/explained, per_agent_1/relative_consensus_error, per_agent_1/return,
      per_agent_1/utility, per_agent_2/consensus_error, per_agent_2/cost, per_agent_2/entropy, per_agent_2/explained,
      per_agent_2/relative_consensus_error, per_agent_2/return, per_agent_2/utility, per_agent_3/consensus_error,
      per_agent_3/cost, per_agent_3/entropy, per_agent_3/explained, per_agent_3/relative_consensus_error, per_agent_3/return,
      per_agent_3/utility, run/bytes_sent, run/env_steps, run/rho, run/steps_per_second, team/cost, team/entropy,
      team/return, team/utility, eval/episode_cost, eval/least_return, eval/team_entropy, per_agent_0/episode_cost,
      per_agent_1/episode_cost, per_agent_2/episode_cost, per_agent_3/episode_cost, team/episode_cost, team/least_return,
      team/team_entropy, label, 'at_a_glance/0_utility: wireless: return utility']
    load_runs: [consensus_error, cost, entropy, env_steps, error, group, iterations, repeats, return, rho, run,
      seed, status, steps_per_second, utility, episode_cost, least_return, team_entropy, code, label]
  log.figures=0 env.n_agents=3 utility=coverage link=thin:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, inputs, metrics.csv, occupancy.npy, run.json,
      summary.json, train.lock, train.log, timing.csv]
    summary: [budgets, env_steps, final, format_version, iterations, optimum, returns, rho, seconds, status, steps_per_second,
      versions, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, episode_cost, least_return, return, success, team_entropy, utility,
      utility_pooled, utility_single]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, episode_cost, consensus_error, relative_consensus_error,
      explained, bytes_sent, team_entropy, least_return]
    tags: [at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return, at_a_glance/4_log10_consensus_error,
      command, config, consensus/error, consensus/explained, consensus/relative_error, custom_scalars__config__,
      eval/cost, eval/entropy, eval/episode_cost, eval/least_return, eval/return, eval/success, eval/team_entropy,
      eval/utility, learner/actor_gradient_norm, learner/actor_step_size, learner/baseline_loss, learner/batch,
      learner/clipped_share, learner/critic_gradient_norm, learner/critic_loss, learner/critic_step_size, learner/policy_entropy,
      per_agent_0/consensus_error, per_agent_0/cost, per_agent_0/entropy, per_agent_0/episode_cost, per_agent_0/explained,
      per_agent_0/relative_consensus_error, per_agent_0/return, per_agent_0/success, per_agent_0/utility, per_agent_1/consensus_error,
      per_agent_1/cost, per_agent_1/entropy, per_agent_1/episode_cost, per_agent_1/explained, per_agent_1/relative_consensus_error,
      per_agent_1/return, per_agent_1/success, per_agent_1/utility, per_agent_2/consensus_error, per_agent_2/cost,
      per_agent_2/entropy, per_agent_2/episode_cost, per_agent_2/explained, per_agent_2/relative_consensus_error,
      per_agent_2/return, per_agent_2/success, per_agent_2/utility, run/bytes_sent, run/env_steps, run/rho, run/steps_per_second,
      team/cost, team/entropy, team/episode_cost, team/least_return, team/return, team/success, team/team_entropy,
      team/utility, label, learner/counted_agents, 'at_a_glance/0_utility: coop_nav: coverage utility', eval/utility_pooled,
      eval/utility_single]
    load_runs: [consensus_error, cost, entropy, env_steps, episode_cost, error, group, iterations, least_return,
      repeats, return, rho, run, seed, status, steps_per_second, success, team_entropy, utility, code, label, utility_pooled,
      utility_single]
  log.figures=0 env=gymnasium env.id=FrozenLake-v1 log.info=[prob]:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, inputs, metrics.csv, occupancy.npy, run.json,
      summary.json, train.lock, train.log, timing.csv]
    summary: [budgets, env_steps, final, format_version, iterations, optimum, returns, rho, seconds, status, steps_per_second,
      versions, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, info.prob, info_last.prob, info_sum.prob, least_return, return, team_entropy,
      utility]
    columns: [iteration, env_steps, utility, entropy, return, cost, info.prob, info_sum.prob, info_last.prob, consensus_error,
      bytes_sent, team_entropy, least_return]
    tags: [at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return, command, config, consensus/error, custom_scalars__config__,
      eval/cost, eval/entropy, eval/info.prob, eval/info_last.prob, eval/info_sum.prob, eval/least_return, eval/return,
      eval/team_entropy, eval/utility, learner/actor_gradient_norm, learner/actor_step_size, learner/baseline_loss,
      learner/batch, learner/clipped_share, learner/critic_step_size, learner/policy_entropy, per_agent_0/consensus_error,
      per_agent_0/cost, per_agent_0/entropy, per_agent_0/info.prob, per_agent_0/info_last.prob, per_agent_0/info_sum.prob,
      per_agent_0/return, per_agent_0/utility, run/bytes_sent, run/env_steps, run/rho, run/steps_per_second, team/cost,
      team/entropy, team/info.prob, team/info_last.prob, team/info_sum.prob, team/least_return, team/return, team/team_entropy,
      team/utility, label, 'at_a_glance/0_utility: FrozenLake-v1: return utility']
    load_runs: [consensus_error, cost, entropy, env_steps, error, group, info.prob, info_last.prob, info_sum.prob,
      iterations, least_return, repeats, return, rho, run, seed, status, steps_per_second, team_entropy, utility,
      code, label]
  log.figures=1 env.n_agents=2 view=local_actor actor.shared=true:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, heatmaps, inputs, metrics.csv, occupancy.npy,
      run.json, summary.json, timing.csv, train.lock, train.log]
    summary: [budgets, env_steps, final, format_version, iterations, optimum, returns, rho, seconds, status, steps_per_second,
      versions, evaluation, utility_interval]
    final: [consensus_error, cost, entropy, episode_cost, least_return, return, success, team_entropy, utility]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, episode_cost, consensus_error, relative_consensus_error,
      explained, bytes_sent, team_entropy, least_return]
    tags: [at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return, budget/cost/at_most, command, config,
      consensus/error, consensus/explained, consensus/graph, consensus/relative_error, custom_scalars__config__,
      eval/cost, eval/entropy, eval/episode_cost, eval/least_return, eval/return, eval/success, eval/team_entropy,
      eval/utility, label, learner/actor_gradient_norm, learner/actor_step_size, learner/baseline_loss, learner/batch,
      learner/clipped_share, learner/counted_agents, learner/critic_gradient_norm, learner/critic_loss, learner/critic_step_size,
      learner/policy_entropy, maps/influence, maps/occupancy, maps/returns, maps/shadow_reward, maps/team_occupancy,
      maps/trajectories, per_agent_0/consensus_error, per_agent_0/cost, per_agent_0/entropy, per_agent_0/episode_cost,
      per_agent_0/explained, per_agent_0/relative_consensus_error, per_agent_0/return, per_agent_0/success, per_agent_0/utility,
      per_agent_1/consensus_error, per_agent_1/cost, per_agent_1/entropy, per_agent_1/episode_cost, per_agent_1/explained,
      per_agent_1/relative_consensus_error, per_agent_1/return, per_agent_1/success, per_agent_1/utility, run/bytes_sent,
      run/env_steps, run/rho, run/steps_per_second, team/cost, team/entropy, team/episode_cost, team/least_return,
      team/return, team/success, team/team_entropy, team/utility, 'at_a_glance/0_utility: coop_nav: penalty utility']
    load_runs: [code, consensus_error, cost, entropy, env_steps, episode_cost, error, group, iterations, label,
      least_return, repeats, return, rho, run, seed, status, steps_per_second, success, team_entropy, utility]
  log.figures=0 env.n_agents=2 algo=dsac_q actor=gru utility=entropy utility.trials=single:
    files: [checkpoints, config.yaml, events.out.tfevents.0.dsac, inputs, metrics.csv, occupancy.npy, run.json,
      summary.json, timing.csv, train.lock, train.log]
    summary: [budgets, env_steps, evaluation, final, format_version, iterations, optimum, returns, rho, seconds,
      status, steps_per_second, utility_interval, versions]
    final: [consensus_error, cost, entropy, episode_cost, least_return, return, success, team_entropy, utility,
      utility_pooled, utility_single]
    columns: [iteration, env_steps, utility, entropy, return, cost, success, episode_cost, consensus_error, relative_consensus_error,
      bytes_sent, team_entropy, least_return]
    tags: ['at_a_glance/0_utility: coop_nav: entropy utility', at_a_glance/1_entropy, at_a_glance/2_cost, at_a_glance/3_return,
      command, config, consensus/error, consensus/relative_error, custom_scalars__config__, eval/cost, eval/entropy,
      eval/episode_cost, eval/least_return, eval/return, eval/success, eval/team_entropy, eval/utility, eval/utility_pooled,
      eval/utility_single, label, learner/actor_gradient_norm, learner/actor_step_size, learner/batch, learner/clipped_share,
      learner/critic_gradient_norm, learner/critic_loss, learner/critic_step_size, learner/policy_entropy, per_agent_0/consensus_error,
      per_agent_0/cost, per_agent_0/entropy, per_agent_0/episode_cost, per_agent_0/relative_consensus_error, per_agent_0/return,
      per_agent_0/success, per_agent_0/utility, per_agent_1/consensus_error, per_agent_1/cost, per_agent_1/entropy,
      per_agent_1/episode_cost, per_agent_1/relative_consensus_error, per_agent_1/return, per_agent_1/success, per_agent_1/utility,
      run/bytes_sent, run/env_steps, run/rho, run/steps_per_second, team/cost, team/entropy, team/episode_cost,
      team/least_return, team/return, team/success, team/team_entropy, team/utility]
    load_runs: [code, consensus_error, cost, entropy, env_steps, episode_cost, error, group, iterations, label,
      least_return, repeats, return, rho, run, seed, status, steps_per_second, success, team_entropy, utility, utility_pooled,
      utility_single]
