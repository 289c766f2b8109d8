# The local view of a built-in env is small, and there may be a thousand of them.
hidden: [32, 32]
