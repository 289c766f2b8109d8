_target_: my_problem.spread_out
caution: 1.0
