_target_: feeder.Feeder
rating: 20.0  # kW
