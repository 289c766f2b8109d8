# @package _global_
# A bit for each number, now and then: the cheapest link that still learns.
link:
  name: thin
  code: sign
  every: 15

algo:
  share_moments: false  # they are as large as the critic
