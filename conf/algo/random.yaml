# Baseline: uniformly random actions.
name: random
