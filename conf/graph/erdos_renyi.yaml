# Each edge exists with probability p; redrawn until connected.
name: erdos_renyi
p: 0.5
seed: null  # null takes the run's seed
fast_above: 256  # larger teams take a sampler whose time goes with the edges, not with all pairs
