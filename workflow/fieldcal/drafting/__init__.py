"""`fieldcal init` and `fieldcal check`: writing a study from its files, and explaining one."""
