"""Messages and their buttons. They sit above the sliders, which thus stay where they are."""

from qtpy.QtCore import Qt

from napari_maxtree.widgets.model.explorer import Notice
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View


class Notices(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self._notice = self.text("notice", lambda: state.notice.text if state.notice else "")
        self._notice.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._offer = self.button(
            "offer", "", "Do what the message suggests.", self._accept, lambda: True
        )
        self.when(lambda: state.notice, self.row(self._notice))
        self.when(lambda: state.notice and state.notice.offer, self.row(self._offer))
        self.watch(lambda: state.notice, self._dress)

    def _accept(self) -> None:
        if (notice := self.state.notice) and notice.accept:
            notice.accept()

    def _dress(self, notice: Notice | None) -> None:
        if notice:
            self._offer.setText(notice.offer)
            edge = "#e3a008" if notice.problem else "#4da3ff"
            self._notice.setStyleSheet(
                f"#notice {{ border-left: 3px solid {edge}; padding-left: 4px }}"
            )
