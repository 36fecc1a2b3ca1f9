"""Readers of the files that users bring: text, series and weather."""
