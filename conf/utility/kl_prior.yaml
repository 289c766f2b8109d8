# @package _global_
# Staying near a prior: minus the KL divergence of the occupancy from it.
utility:
  name: kl_prior
  # uniform; a region {low: [...], high: [...]} or {center: [...], radius: r}, or a list of them;
  # an earlier run's folder; an .npy occupancy; a CSV file of demonstrations; or a Minari dataset's id or folder
  prior: uniform
  columns: null  # of demonstrations: the state's headings, [x, y]; or {step: t, agent: id, state: [x, y]}
  shared: false  # true compares the team's mean occupancy with the prior, and not each agent's
  over: states  # or state_actions
  floor: 0.001  # the share of the prior spread evenly, so that no cell has zero
