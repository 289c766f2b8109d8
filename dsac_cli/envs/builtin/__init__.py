"""The compiled tasks."""
