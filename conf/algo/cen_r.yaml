# Baseline: the exact mean of all agents' sampled shadow returns, and no critic; with one agent, the paper's MCR.
name: cen_r
