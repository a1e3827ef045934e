"""Public test systems as cases. What a source lacks is made up, and the case says how."""
