# Everyone talks to everyone: one round is an exact average.
name: complete
