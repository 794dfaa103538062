"""Where a variable's values are: its dimensions, axes, columns and levels."""
