# The actor warms up, then both step sizes fall linearly.
name: default
warmup: 0.05  # as a share of train.iterations
final: 0.0  # the last step sizes, as a share of the first
