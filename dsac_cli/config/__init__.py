"""Settings: their schemas, and their composition by Hydra."""
