"""What each `fieldcal` command does. Heavy modules are imported by the command that needs them."""
