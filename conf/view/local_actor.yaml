# A policy reads its agent's own view, so that it can be deployed alone. Critics and value functions read the state.
name: local_actor
hops: 1  # wireless: how many rows and columns away it sees
nearest: 3  # coop_nav: how many of the nearest agents it sees
history: 1  # outside envs: networks read this many observations, up to the present one, and the actions between them
