"""Results in a few lines, for the terminal and the report."""
