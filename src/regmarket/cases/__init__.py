"""What a case is: its tables, their checks, and the built-in one."""
