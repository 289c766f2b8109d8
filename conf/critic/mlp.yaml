# A ReLU network.
name: mlp
# The local view of a built-in env is small, and there may be a thousand of them.
hidden: ${if_equal:${view.name},local,${if_stepped:[64, 64],[32, 32]},[64, 64]}
