"""Sample inputs for `example`, one module to a command."""
