# A ReLU network.
name: mlp
hidden: [64, 64]
