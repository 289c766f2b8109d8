_target_: blind_pendulum.make
