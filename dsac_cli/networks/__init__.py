"""Actors and critics, stacked over agents."""
