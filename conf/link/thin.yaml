# @package _global_
# A bit for each number, to one neighbour, now and then: some five hundred times fewer bytes.
link:
  name: thin
  code: sign
  every: 5
  peers: one

algo:
  share_moments: false  # they are as large as the critic
