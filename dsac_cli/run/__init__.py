"""One run: its folder, loop, logs, checkpoints and evaluation."""
