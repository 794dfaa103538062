"""The config: its schema, the files that it names, and the paths of its results."""
