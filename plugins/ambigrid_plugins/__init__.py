"""The built-in plugins. They register through the entry-point group `ambigrid`, like anyone's."""
