"""Hooks into napari's events and methods, undone together."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, Literal

from napari.utils.events import EmitterGroup, EventEmitter


class Links:
    def __init__(self) -> None:
        self._undo: list[Callable[[], None]] = []

    def add(
        self,
        events: EmitterGroup,
        names: str,
        react: Callable[[], None],
        position: Literal["first", "last"] = "last",
    ) -> None:
        """Call `react` on each of these events that the group has, after napari's own callbacks."""
        self._connect(events, names, lambda _: react(), position)

    def around(
        self,
        events: EmitterGroup,
        names: str,
        before: Callable[[], None],
        after: Callable[[], None],
    ) -> None:
        """Call one function just before napari's own callbacks, and the other just after them."""
        # napari puts callbacks from its own package ahead of all others, and an emitter is one.
        relay = EventEmitter(type_name="relay")
        relay.connect(lambda _: before())
        self._connect(events, names, relay, "first")
        self.add(events, names, after, "first")

    def wrap(self, owner: object, name: str, call: Callable[..., Any]) -> None:
        """On this one object, make a method run `call(method, *arguments)`.

        A subclass would not do: napari and its plugins tell layers apart by their exact class.
        """
        method, earlier, calls = getattr(owner, name), vars(owner).get(name), [call]

        @wraps(method)
        def wrapper(*args: Any, **options: Any) -> Any:
            return calls[0](method, *args, **options) if calls else method(*args, **options)

        def undo() -> None:
            calls.clear()  # enough by itself, where another wrapper has come on top
            if vars(owner).get(name) is wrapper:
                delattr(owner, name)
                if earlier:
                    setattr(owner, name, earlier)

        setattr(owner, name, wrapper)
        self._undo.append(undo)

    def clear(self) -> None:
        while self._undo:
            self._undo.pop()()

    def _connect(
        self,
        events: EmitterGroup,
        names: str,
        callback: Callable[..., object],
        position: Literal["first", "last"],
    ) -> None:
        for name in names.split():
            if emitter := getattr(events, name, None):
                emitter.connect(callback, position=position)
                self._undo.append(partial(emitter.disconnect, callback))
