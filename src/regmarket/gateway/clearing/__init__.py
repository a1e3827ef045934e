"""Running the operating day from the record, and posting its results."""
