# Baseline: central Monte Carlo shadow returns and no critic; with one agent, the paper's MCR.
name: cen_r
trace_decay: 1.0
