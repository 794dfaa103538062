"""The settings: stated once, checked against the files, and written for a new study."""
