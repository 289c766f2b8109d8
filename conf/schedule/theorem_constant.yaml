# The theorem's part (i): constant values for an accuracy ε, over about ε^-1.5 iterations.
name: theorem_constant
epsilon: 0.01
critic_scale: 0.02  # η_w is this times √ε
delta: 0.1  # the probability that the bound may fail
critic_smoothness: 300.0  # L_w: η_w is at most 1 / L_w
actor_smoothness: 100.0  # L_θ: η_θ is at most 1 / 4L_θ
coupling: 1000.0  # μ_w / (C_w C_φ C_π), which ties η_θ to η_w
batch_scale: 0.02  # the constant before B
horizon_scale: 1.0  # the constant before H, which train.horizon caps
min_horizon: 10
