_target_: my_problem.wheel
