"""Each model's habits, in a module of its own; and telling which model wrote a file."""
