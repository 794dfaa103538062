"""fieldcal's own files."""
