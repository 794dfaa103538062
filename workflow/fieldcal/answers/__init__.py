"""How the report shows the main answers beyond the paper's, as `checks` shows each check."""
