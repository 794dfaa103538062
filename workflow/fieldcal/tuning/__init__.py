"""Which parameter values fit best, which are ruled out, and which to run next."""
