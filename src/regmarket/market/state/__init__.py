"""What changes as an operating day runs."""
