# @package _global_
# The entropy H of one episode's pairs of a cell and an action. The utility is H - log 64, so the published loss,
# 1 - H / log 64, is minus the utility over 4.159.
defaults:
  - override /env: lake
  - override /utility: kl_prior
gamma: 0.9
utility:
  over: state_actions
  trials: single
