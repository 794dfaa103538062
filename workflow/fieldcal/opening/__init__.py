"""Opening a study: reading enough of its runs to settle which jobs the workflow has."""
