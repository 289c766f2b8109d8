# Starving nobody: a concave function of each agent's return.
name: fair
alpha: 1.0  # 0 is the plain return, 1 its logarithm, and more heeds the worst-off agent more
offset: 0.0  # added to each return, which must not be negative after that
floor: 0.001  # below this return the curve goes on as a straight line; lower it for returns that small
per: discounted  # the return is the discounted sum of rewards; or episode, their plain sum
