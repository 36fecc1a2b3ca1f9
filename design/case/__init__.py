"""A case: its tables, its seasons, and the sizes to try."""
