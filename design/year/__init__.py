"""The year that a design is run on, and its bills."""
