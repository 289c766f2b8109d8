_target_: sluices.Sluices
