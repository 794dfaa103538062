"""The figures of the paper's stages."""
