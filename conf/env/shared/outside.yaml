# @package _global_
# Not an env itself: the settings shared by Gymnasium, PettingZoo, VMAS and users' own envs.
env:
  n_agents: null  # the env decides
  workers: 0  # processes that step copies of the env; 0 steps them in this one
  action_bins: null  # a number cuts each dimension of a Box action into that many levels, in place of a Gaussian policy
  cost: null  # module.function(observation, action, reward, info), in place of info["cost"]
  state: auto  # state() where there is one; or observations, all agents' joined
