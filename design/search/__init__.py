"""Evaluate every design, and rank them."""
