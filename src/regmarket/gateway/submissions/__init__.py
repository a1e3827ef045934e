"""What may be submitted, until when, and how it is checked."""
