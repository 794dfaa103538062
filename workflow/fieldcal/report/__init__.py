"""report.html, and what its figures and words are made of."""
