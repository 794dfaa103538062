"""How a rule calls a function: files, reruns, resources and messages."""
