_target_: valve.Valve
