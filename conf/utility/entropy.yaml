# Exploration: the entropy of each agent's local state.
name: entropy
