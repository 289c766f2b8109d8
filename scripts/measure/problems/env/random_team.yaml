_target_: random_team.RandomTeam
number: 0
paired: false
