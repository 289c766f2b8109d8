# Watts-Strogatz: a ring lattice with rewired edges; redrawn until connected.
name: small_world
k: 3  # the paper's value; networkx rounds an odd k down, so this is a rewired ring
p: 0.5  # probability of rewiring an edge
seed: null  # null takes the run's seed
