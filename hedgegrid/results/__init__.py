"""What the public functions return. It is data alone."""
