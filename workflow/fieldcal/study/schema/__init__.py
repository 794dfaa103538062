"""The typed model of the config, a module for each group of sections. config.yaml has defaults."""
