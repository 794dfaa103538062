"""The figures and the words of tuning. No step imports them."""
