# The discounted return, blind to costs.
name: return
