_target_: secrets_team.Secrets
number: ${seed}
