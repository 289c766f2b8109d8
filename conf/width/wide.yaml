# The layers of an mlp, unless it reads a local view of a built-in env.
hidden: [64, 64]
