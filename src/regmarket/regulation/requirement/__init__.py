"""The regulation requirement and its annual adjustment."""
