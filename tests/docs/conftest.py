"""These tests may run the command."""

from front_door import command  # noqa: F401
