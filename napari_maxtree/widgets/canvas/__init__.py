"""What the panel shows in the viewer, and clicks on it. Imports no Qt."""
