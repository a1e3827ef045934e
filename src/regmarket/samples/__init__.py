"""Sample inputs for `example`, one module to a command.

A module has `write(folder)`, and in `TRY` the commands that use what it wrote, with DIR for the
folder.
"""
