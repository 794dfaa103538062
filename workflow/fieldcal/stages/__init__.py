"""The paper's analysis, a module a stage. A function that a rule calls is a step."""
