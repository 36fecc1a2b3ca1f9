"""Loads that give way to events or to prices, and the programme that pays them."""
