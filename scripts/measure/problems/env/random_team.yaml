_target_: random_team.RandomTeam
number: 0
