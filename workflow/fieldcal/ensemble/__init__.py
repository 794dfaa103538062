"""An ensemble in memory: its design, runs, metrics and series, and signs of fault in them."""
