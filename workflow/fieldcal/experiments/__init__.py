"""The paper's experiments, the test of coverage, and the checks that every study has."""
