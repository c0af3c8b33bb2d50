"""The state of the panel and all its logic. Imports no Qt."""
