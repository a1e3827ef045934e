"""The dispatch as a linear program, and its solvers."""
