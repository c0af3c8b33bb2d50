"""Qt views. They show the model and pass on what the user does."""
