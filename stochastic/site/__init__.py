"""A whole site: its devices under its weather, compiled to stages."""
