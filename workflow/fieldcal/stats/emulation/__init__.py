"""Emulators: components, Gaussian processes, and how they do on left-out runs."""
