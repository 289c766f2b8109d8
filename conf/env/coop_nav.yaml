# @package _global_
# Agents cross to their goals around an unsafe square, with MPE's physics.
env:
  name: coop_nav
  n_agents: 4
  layout: fixed  # or random: new starts and goals in each episode, with the goals in the state
  start_radius: 0.85  # fixed starts lie on this circle, and each goal is opposite
  start_noise: 0.05
  goal_radius: 0.15  # success is being this near the goal at the last step
  unsafe:  # rectangles {low: [x, y], high: [x, y]} and discs {center: [x, y], radius: r}
    - {low: [-0.3, -0.3], high: [0.3, 0.3]}
  unsafe_cost: 1.0
  collision_penalty: 1.0  # for each agent touched
  reward_shift: 0  # agent i gets the rewards and costs of agent (i + shift) mod N
  radius: 0.05
  wall: 1.0
  dt: 0.1
  damping: 0.25
  force: 5.0
  contact_force: 100.0
  contact_margin: 0.001

algo:
  critic_view_width: 32

train:
  horizon: 50
