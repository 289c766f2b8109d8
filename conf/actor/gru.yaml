# A ReLU network with memory: a GRU follows the first of the layers in `hidden`.
defaults:
  - mlp
  - _self_

name: gru
