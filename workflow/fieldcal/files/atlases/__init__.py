"""The atlases known by name, and their download."""
