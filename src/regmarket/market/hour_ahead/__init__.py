"""The Ancillary Service Optimizer (ASO)."""
