"""The figures and the words of the analysis. No step imports them."""
