"""What an operating day is given."""
