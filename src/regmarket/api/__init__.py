"""The public functions' signatures and docstrings. Their work is done on the floors below."""
