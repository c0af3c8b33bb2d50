"""Exact max-tree attribute filters."""
