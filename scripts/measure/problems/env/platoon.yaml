_target_: platoon.Platoon
scenario: catch_up  # or slow_down
shaped: true  # training adds a penalty for short gaps, which the published score leaves out
