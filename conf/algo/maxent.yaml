# Baseline: Frank-Wolfe over a mixture of policies, on the joint occupancy.
name: maxent
