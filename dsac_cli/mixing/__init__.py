"""Communication graphs, their weights, and gossip along their edges."""
