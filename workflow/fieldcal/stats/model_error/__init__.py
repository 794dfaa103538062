"""Model error: its kernel, its patterns, and what it does to a posterior."""
