"""Quick pictures with Pillow, cheap enough to draw during training."""
