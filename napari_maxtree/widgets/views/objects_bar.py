"""The buttons that correct single objects. They show while the answer is objects."""

from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View


class ObjectsBar(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        objects = state.objects

        def is_object() -> bool:
            return bool(objects.label) and objects.edited is None

        def is_missed() -> bool:
            return objects.current is not None and not objects.label and objects.edited is None

        buttons = [
            self.button(f"{name}_object", name.capitalize(), tip, getattr(objects, name), enabled)
            for name, tip, enabled in (
                ("remove", "Remove the selected object, and no other.", is_object),
                ("add", "Click an object that was missed, then this.", is_missed),
                ("grow", "Make the selected object one step larger.", is_object),
                ("shrink", "Make the selected object one step smaller.", is_object),
                ("split", "Cut the selected object in two, at its neck.", is_object),
                (
                    "merge",
                    "Click one object, then another, then this.",
                    lambda: is_object() and objects.partner,
                ),
            )
        ]
        for button in buttons:
            button.setStyleSheet("QPushButton { padding: 3px 0; min-width: 30px }")
        self.when(lambda: objects.shown, self.row(*buttons))
