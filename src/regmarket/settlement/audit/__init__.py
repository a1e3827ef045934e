"""A statement against our amounts."""
