"""What fieldcal adds to the paper's steps, each in a module of its own."""
