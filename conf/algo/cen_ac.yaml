# Baseline: one central critic that sees every agent's shadow rewards.
name: cen_ac
