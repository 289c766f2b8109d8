"""The occupancy measure, utilities of it, and their shadow rewards."""
