_target_: my_problem.tanh_network
width: 32
