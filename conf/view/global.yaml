# Every network reads the global state, as in the paper.
name: global
history: 1  # outside envs: networks read this many observations, up to the present one, and the actions between them
