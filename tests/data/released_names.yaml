# What release 0.1.0 offered. Names may be added to this file, and never taken from it.
commands:
  train: [--multirun, --config-dir, --config-name, --config-path, --cfg, --resolve, --package, --info, --shell-completion]
  resume: []
  eval: [--episodes, --greedy, --seed, --demonstrations, --out]
  solve: [--json, --config-dir]
  report: []
  list: []
names: [Measure, UserError, load_policy, load_runs, train]
arguments:
  train: [overrides, run_dir, config_dir]
  load_policy: [run_dir]
  load_runs: [folders, history]
measure: [occupancy, state_action_occupancy, reward, cost, entropy, mass, rewards, costs, actions, cells, points,
  integral, mean]
options:
  env: [coop_nav, grid, gymnasium, mountain_car, pettingzoo]
  utility: [constrained, entropy, kl_prior, mix, penalty, return, risk, roles]
  graph: [complete, erdos_renyi, file, grid, path, ring, small_world, star]
  schedule: [constant, default, multi_round, theorem_adaptive, theorem_constant]
  algo: [cen_ac, cen_r, dec_r, dsac, dsac_paper, maxent, random, vpg]
  actor: [linear, mlp, tabular]
  critic: [linear, mlp, tabular]
  experiment: [eight_agent_graphs, four_agent_graphs, mixing_rounds, mountain_car_exploration, single_agent_safety,
    theorem_schedules, two_agent_exploration, two_agent_safety]
keys: [seed, gamma, device, train.iterations, train.batch, train.horizon, train.actor_lr, train.critic_lr, train.threads,
  train.compiled, algo.optimizer, algo.critic_form, algo.own_returns, algo.baseline, algo.trace_decay, algo.scale_targets,
  algo.share_moments, algo.entropy_bonus, algo.smoothing, algo.time_input, algo.focus, algo.members, algo.inner_steps,
  algo.dual_step, algo.name, mixing.rounds, mixing.tolerance, mixing.weights, mixing.drop, local_state.coordinates,
  local_state.low, local_state.high, local_state.bins, local_state.estimator, local_state.features, local_state.bandwidth,
  log.every, log.figures, eval.every, eval.episodes, checkpoint.every, checkpoint.keep, exact.enabled, exact.gradient,
  exact.max_variables]
keys_of_options:
  env=coop_nav: [n_agents, layout, start_radius, start_noise, goal_radius, unsafe, unsafe_cost, collision_penalty,
    radius, wall, dt, damping, force, contact_force, contact_margin]
  env=grid: [map, slip, n_agents]
  env=gymnasium: [n_agents, workers, action_bins, cost, state, id, kwargs, use_table]
  env=mountain_car: [n_agents, force, gravity]
  env=pettingzoo: [n_agents, workers, action_bins, cost, state, id, kwargs]
  utility=constrained: [objective, budget, constraints, stiffness, rate]
  utility=kl_prior: [prior, over, floor]
  utility=mix: [weights, terms]
  utility=penalty: [z, budget, two_sided]
  utility=risk: [aversion]
  utility=roles: [agents, default]
  graph=erdos_renyi: [p, seed]
  graph=file: [path]
  graph=grid: [columns]
  graph=small_world: [k, p, seed]
  schedule=default: [warmup, final]
  schedule=multi_round: [epsilon, delta, critic_smoothness, actor_smoothness, coupling, batch_scale, horizon_scale,
    min_horizon]
  schedule=theorem_adaptive: [critic_scale, delta, critic_smoothness, actor_smoothness, coupling, batch_scale, horizon_scale,
    min_horizon]
  schedule=theorem_constant: [epsilon, critic_scale, delta, critic_smoothness, actor_smoothness, coupling, batch_scale,
    horizon_scale, min_horizon]
  actor=mlp: [hidden]
  actor=tabular: [bins, per_step]
  critic=mlp: [hidden]
  critic=tabular: [bins, per_step]
