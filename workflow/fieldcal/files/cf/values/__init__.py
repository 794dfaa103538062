"""What stored numbers mean: markers, land, units, and signs that they change."""
