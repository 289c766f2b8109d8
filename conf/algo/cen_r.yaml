# Baseline: the exact mean of all agents' sampled shadow returns, and no critic; with one agent, the paper's MCR.
name: cen_r
trace_decay: ${if_stepped:0.9,1.0}
