"""Starting points by task: settings fitted to an image."""
