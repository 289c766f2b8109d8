# A different utility for each agent.
name: roles
agents: [entropy]  # of agents 0, 1, ...: a utility's name, its settings, or null
default: penalty  # of the rest
