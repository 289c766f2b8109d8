# Any utility under budgets, held by private multipliers.
name: constrained
objective: return  # a utility's name, or its settings
budget: 0.5  # on each agent's discounted cost; null for none
constraints: {}  # more of them, such as explore: {of: entropy, at_least: 2.5}
stiffness: 2.0  # the quadratic term, in units of the objective for an excess as large as the limit
rate: 0.005  # how fast multipliers move, as a share of the stiffness
adaptive: true  # raise the stiffness, up to 50 times, where a budget is worth much of the objective
