"""napari's own actions on layers, run as its menus run them."""

from app_model import Application


def act(user, action, *layers):
    """Select these layers, and choose an entry of their context menu."""
    user.viewer.layers.selection = layers
    Application.get_app("napari").commands.execute_command(
        f"napari.layer.{action}", user.viewer.layers
    ).result()
