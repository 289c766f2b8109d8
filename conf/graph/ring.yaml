# Each agent talks to two neighbours.
name: ring
