"""An ensemble in memory: its design, its runs, and signs of fault in them."""
