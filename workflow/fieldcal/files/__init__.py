"""Reading, downloading and writing files."""
