# @package _global_
# A toy-text env that is sampled from its transition table, some thirty times faster than it is stepped.
defaults:
  - built_in
  - _self_

train:
  iterations: 2500

log:
  every: 50
