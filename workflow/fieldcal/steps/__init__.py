"""One entry point a rule: read, call, write."""
