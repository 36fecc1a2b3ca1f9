"""Microgrid dispatch and sizing under uncertain sun."""
