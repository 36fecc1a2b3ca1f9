"""Policies that price the future by cuts, and the making of those cuts."""
