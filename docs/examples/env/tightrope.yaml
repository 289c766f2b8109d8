_target_: my_problem.Tightrope
edge: 0.5
