"""Threads, the block grid, and passes up and down a tree."""
