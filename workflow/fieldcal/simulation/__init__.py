"""Running the model: from a design to folders of output. It knows nothing of the analysis."""
