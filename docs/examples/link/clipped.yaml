_target_: my_link.Clipped
noisy: null
clip: true
