"""Unit commitment as a mixed-integer program."""
