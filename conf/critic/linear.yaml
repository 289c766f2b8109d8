# Linear in the state's features.
name: linear
