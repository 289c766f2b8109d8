# Baseline: sampled shadow returns averaged by gossip.
name: dec_r
