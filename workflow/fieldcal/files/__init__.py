"""Reading, downloading and writing files. No step of the science is here."""
