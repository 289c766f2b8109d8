_target_: cue.Cue
