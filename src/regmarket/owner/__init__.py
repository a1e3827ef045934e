"""A user's own files through the rules."""
