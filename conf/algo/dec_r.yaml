# Baseline: sampled shadow returns averaged by gossip.
name: dec_r
trace_decay: ${if_stepped:0.9,1.0}
