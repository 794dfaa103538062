"""report.html, and the style that all figures share."""
