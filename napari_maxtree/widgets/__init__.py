"""The napari panel: `model` holds the state, `canvas` shows it in layers, `views` in Qt."""
