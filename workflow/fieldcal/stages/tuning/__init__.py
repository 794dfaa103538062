"""Which setting fits best: an answer that needs no discrepancy and no sampler."""
