"""The append-only record of submissions, its database, and the state that it adds up to."""
