"""The performance score, its history, and qualification."""
