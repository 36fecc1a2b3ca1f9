"""Weather files, and the clear sky that they are measured against."""
