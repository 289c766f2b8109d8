name: roles
agents:
  - entropy  # agent 0 scouts
default:  # the carriers stay safe
  name: penalty
  z: 10
