# Any utility under budgets, held by private multipliers.
name: constrained
objective: {name: return}  # a utility's name, or its settings; utility.objective.per=episode for the plain return
budget: 0.5  # on each agent's cost; for several, {heat: 1, noise: 2} or [1, 2]; null for none
per: discounted  # what a budget on a cost bounds: its discounted sum; or episode, its plain sum
shared: false  # true bounds the team's mean cost, and not each agent's
constraints: {}  # more budgets, such as explore: {of: entropy, at_least: 2.5}

rate: auto  # the multiplier's step; auto suits any units and any length of run
margin: auto  # aim inside the limit, by this many times the cost's own wander; auto is 2.3 or more, and 0 aims at it

# Retired: these are accepted, and do nothing.
stiffness: auto
adaptive: true
