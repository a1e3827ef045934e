"""The commands that run operating days."""
