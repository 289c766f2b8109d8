# A ReLU network, with the layers in `hidden`.
defaults:
  - /width@_here_: ${layer:width}
  - _self_

name: mlp
