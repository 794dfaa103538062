"""The words and the page of report.html."""
