"""The likelihood and the posterior, and drawing from it."""
