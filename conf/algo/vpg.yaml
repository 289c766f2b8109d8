# Baseline: variational policy gradient, through the utility's Fenchel dual.
name: vpg
