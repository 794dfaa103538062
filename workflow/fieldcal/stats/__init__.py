"""Statistics on plain arrays: no files, no settings, no oceans."""
