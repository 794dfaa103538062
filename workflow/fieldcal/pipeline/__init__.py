"""What the Snakefile needs: file names, each job's inputs and settings, and resources."""
