# An agent's networks read its own view only, so that their size does not depend on the team's.
name: local
hops: 1  # wireless: how many rows and columns away it sees
nearest: 3  # coop_nav: how many of the nearest agents it sees
history: 1  # outside envs: networks read this many observations, up to the present one, and the actions between them
