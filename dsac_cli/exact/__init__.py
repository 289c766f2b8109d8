"""Ground truth for finite problems."""
