# @package _global_
# Linear in the state's features.
critic:
  name: linear

algo:
  critic_form: additive  # a linear model of rewards is too crude
