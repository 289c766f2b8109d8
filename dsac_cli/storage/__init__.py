"""The run folder, checkpoints, copies of inputs, and format versions."""
