"""Gymnasium, PettingZoo, VMAS and users' own envs behind the batched interface."""
