"""What every package needs: errors, warnings, limits, labels, paths and calls."""
