"""What to build: lifetime cost, reliability and the search over sizes. Private."""
