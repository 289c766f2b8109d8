_target_: speed_limit.SpeedLimit
runner: HalfCheetah-v4
limit: 3.2096
cost: info
