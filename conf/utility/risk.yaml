# The mean of the per-step reward under the occupancy, less its variance.
name: risk
aversion: 1.0  # the weight on the variance
