# Agents in a line.
name: path
