"""Argument checks, memory limits and atomic writes."""
