"""What every package needs: errors, warnings, limits, labels and paths."""
