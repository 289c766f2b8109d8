# Baseline: Monte Carlo shadow returns averaged by gossip.
name: dec_r
trace_decay: 1.0
