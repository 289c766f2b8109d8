"""Metrics, TensorBoard and pictures."""
