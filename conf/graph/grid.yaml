# Agents on a lattice, filled row by row.
name: grid
columns: null  # null is as square as possible
