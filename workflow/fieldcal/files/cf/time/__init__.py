"""When a variable's values are: from numbers to dates, to steps, to a record in many files."""
