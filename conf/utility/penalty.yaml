# Return, less z times the square of the cost above a budget.
name: penalty
z: 1.0  # the paper's team formula has no 1/N on the penalty, so its z is this one divided by N
budget: 0.001
two_sided: false  # true also punishes being under budget, as the paper's formula does
per: discounted  # what the budget bounds: the discounted sum of costs; or episode, their plain sum
