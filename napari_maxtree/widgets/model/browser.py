"""The one selection that the image, the icicle and the node list share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_maxtree.recipe.frames import Index
from napari_maxtree.tree import Tree
from napari_maxtree.tree.hierarchy import Hierarchy, nearest_kept
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Derived
from napari_maxtree.widgets.model.scale import number_text
from napari_maxtree.widgets.model.tuning import Spectrum, Tuning

# Above this, each attribute costs too much memory to compute just for one node's list.
_FEW_NODES = 2_000_000

Window = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Selection:
    """A node's voxels. `middle` has, along each axis, the plane that holds most of them."""

    node: int
    box: tuple[slice, ...]
    mask: np.ndarray
    middle: tuple[int, ...]

    @classmethod
    def of(cls, node: int, box: tuple[slice, ...], mask: np.ndarray) -> "Selection":
        axes = range(mask.ndim)
        counts = [mask.sum(tuple(a for a in axes if a != axis), np.int32) for axis in axes]
        middle = tuple(side.start + int(n.argmax()) for side, n in zip(box, counts, strict=True))
        return cls(node, box, mask, middle)


@dataclass(frozen=True, eq=False)
class Icicle:
    window: Window
    nodes: np.ndarray

    def node_at(self, x: float, y: float) -> int:
        """0 where there is none."""
        left, bottom, width, height = self.window
        rows, columns = self.nodes.shape
        row, column = (y - bottom) / height * rows, (x - left) / width * columns
        inside = 0 <= row < rows and 0 <= column < columns
        return int(self.nodes[int(row), int(column)]) if inside else 0


class Browser:
    def __init__(self, explorer: Explorer, tuning: Tuning) -> None:
        self._explorer, self._tuning = explorer, tuning
        jobs, emit = explorer.jobs, explorer.changed.emit
        self.hierarchy: Derived[Hierarchy] = Derived(jobs, "hierarchy", emit)
        self.columns: Derived[dict[str, np.ndarray]] = Derived(jobs, "columns", emit)
        self.selection: Derived[Selection] = Derived(jobs, "selection", emit)
        self.icicle: Derived[Icicle] = Derived(jobs, "icicle", emit)
        self.node: int | None = None
        self.clicked = False  # selected in the image, so the view is there already
        self.picking = True
        # Says whether a click is for an object instead. None is a click beside the image.
        self.claim_click: Callable[[Index | None], bool] = lambda _: False
        self._tree: Tree | None = None
        self._wanted = False
        self._click: tuple[Index, Index] | None = None
        self._window: tuple[Window, tuple[int, int]] | None = None
        explorer.changed.connect(self._follow)

    def show(self, shown: bool) -> None:
        """The hierarchy is indexed only once somebody looks at it."""
        self._tuning.nodes_shown = shown
        self._explorer.changed.emit()

    @property
    def is_shown(self) -> bool:
        return self._tuning.nodes_shown

    def pick_nothing(self) -> None:
        self.claim_click(None)
        self.select(None)

    def allow_picking(self, allowed: bool) -> None:
        self.picking = allowed
        self._explorer.changed.emit()

    def look_at(self, window: Window, shape: tuple[int, int]) -> None:
        self._window = window, shape
        self._follow()

    def select(self, node: int | None, *, clicked: bool = False) -> None:
        self._explorer.jobs.cancel("walk")
        self.node, self.clicked = node, clicked
        self._explorer.changed.emit()

    def pick(self, index: Index, voxel: Index) -> None:
        """Select the structure at a voxel of a frame, as soon as that frame's tree is there."""
        self._click = index, voxel
        self._follow()

    def to_parent(self) -> None:
        if self._tree:
            self.select(int(self._tree.parent[self.node or 0]))

    def to_largest_child(self) -> None:
        if hierarchy := self.hierarchy.value:
            self.select(int(hierarchy.largest[self.node or 0]) or self.node)

    def to_next_fork(self) -> None:
        node = self.node or 0
        if hierarchy := self.hierarchy.value:
            self._walk(lambda: hierarchy.next_fork(node), clicked=False)

    @property
    def values(self) -> dict[str, Any] | None:
        """The selected node's attributes, once those of all criteria are there."""
        columns = self.columns.value
        if self.node is None or columns is None:
            return None
        if any(each.attribute not in columns for each in self._tuning.criteria):
            return None
        return {name: column[self.node] for name, column in columns.items()}

    @property
    def value_lines(self) -> list[str]:
        if self.node is None or (values := self.values) is None:
            return ["Click the image, a peak or a row."]
        return [f"{self._tuning.title(name)}: {number_text(v, 6)}" for name, v in values.items()]

    def places(self, attributes: Sequence[str], spectrum: Spectrum | None) -> list[float]:
        """Where the selected node lies on a plot's scales; empty if that is not known."""
        values = self.values or {}
        if spectrum is None or not all(name in values for name in attributes):
            return []
        pairs = zip(spectrum.scales, attributes, strict=True)
        return [scale.position(float(values[name])) for scale, name in pairs]

    def just_keep(self) -> None:
        if values := self.values:
            self._tuning.just_keep(values)

    def just_remove(self) -> None:
        if values := self.values:
            self._tuning.just_remove(values)

    def value_text(self, node: int, attribute: str) -> str:
        columns = self.columns.value or {}
        return number_text(columns[attribute][node]) if attribute in columns else "…"

    def fate(self, node: int) -> str:
        kept = self._tuning.kept.value
        return "…" if kept is None else "kept" if kept.nodes[node] else "removed"

    def details(self, node: int) -> str:
        attribute = self._tuning.criterion.attribute
        names = {attribute: self._tuning.label(attribute).lower(), "area": "size", "level": "level"}
        parts = [f"{label} {self.value_text(node, name)}" for name, label in names.items()]
        return f"{self.fate(node).capitalize()}: {', '.join(parts)}"

    def shades(self) -> np.ndarray | None:
        """The icicle's pixels: 0 empty, 1 removed, 2 kept; 3 and 4 the same in the selection."""
        icicle, kept, hierarchy = self.icicle.value, self._tuning.kept.value, self.hierarchy.value
        if icicle is None or kept is None or hierarchy is None:
            return None
        shades = kept.nodes[icicle.nodes] + np.uint8(1)
        if self.node is not None:
            shades[hierarchy.holds(self.node, icicle.nodes)] += 2
        shades[icicle.nodes == 0] = 0
        return shades

    def window_on(self, node: int) -> Window | None:
        """An icicle window that shows a node, or for the root all nodes."""
        hierarchy = self.hierarchy.value
        if hierarchy is None:
            return None
        low, high = hierarchy.level_range
        start, size = float(hierarchy.start[node]), float(hierarchy.area[node])
        if node:
            stop = min(start + 3 * size, float(hierarchy.area[0]))
            start = max(start - 2 * size, 0.0)
            size = stop - start
        elif first := hierarchy.largest[0]:  # the root's own voxels would be empty margins
            start = float(hierarchy.start[first])
            size -= 2 * start
        return start, low, size, (high - low) or 1.0

    def first_window(self) -> Window | None:
        """The tall structures with some margin, or everything if they are spread that wide."""
        hierarchy, everything = self.hierarchy.value, self.window_on(0)
        if hierarchy is None or everything is None:
            return None
        left, right = hierarchy.peaks
        width = 1.3 * (right - left)
        if width > everything[2] / 3:
            return everything
        return (left + right - width) / 2, everything[1], width, everything[3]

    def window_to_reveal(self) -> Window | None:
        """A window on the selected node, if it is out of sight or too thin to see."""
        hierarchy, node = self.hierarchy.value, self.node
        if hierarchy is None or node is None or self._window is None:
            return None
        (left, _, width, _), (_, columns) = self._window
        start, size = hierarchy.start[node], hierarchy.area[node]
        seen = min(start + size, left + width) - max(start, left)
        fits = seen >= 3 * width / columns and (size <= 2 * width)
        return None if fits else self.window_on(node)

    def _walk(self, find: Callable[[], int], *, clicked: bool) -> None:
        self._explorer.jobs.submit(
            "walk", lambda _: find(), lambda node: self.select(node, clicked=clicked)
        )

    def _resolve_click(self, tree: Tree, voxel: Index) -> None:
        recipe, kept = self._explorer.recipe, self._tuning.keeping()

        def find() -> int:
            node = int(tree.node_map[voxel])
            if recipe.output == "residue":
                return node
            # What is seen there is the nearest kept node, unless only the background is left.
            return nearest_kept(tree, kept(), node) or node

        self._walk(find, clicked=True)

    def _follow(self) -> None:
        explorer, tuning = self._explorer, self._tuning
        tree = explorer.tree
        if tree is not self._tree:
            self._tree, self.node, self._wanted = tree, None, False
            explorer.jobs.cancel("walk")
        if self._click and (tree or explorer.trees is None):
            (index, voxel), self._click = self._click, None
            if tree and index == explorer.index and not self.claim_click(voxel):
                self._resolve_click(tree, voxel)
        self._wanted |= tuning.nodes_shown or self.node is not None
        wanted = tree if self._wanted else None
        self.hierarchy.follow(Hierarchy, wanted, title="Indexing the nodes")
        names = ["level", "area", *(each.attribute for each in tuning.criteria)]
        names += tuning.pair if tuning.density_shown else ()
        if tree and tree.n_nodes <= _FEW_NODES and self.node is not None:
            names += tuning.attributes
        self.columns.follow(_columns, wanted, *dict.fromkeys(names))
        hierarchy = self.hierarchy.value
        self.selection.follow(_selection, None if self.node is None else hierarchy, self.node)
        self.icicle.follow(_icicle, hierarchy if self._window else None, *self._window or ())


def _columns(tree: Tree, *names: str) -> dict[str, np.ndarray]:
    return {name: tree.attribute(name) for name in names}


def _selection(hierarchy: Hierarchy, node: int) -> Selection:
    return Selection.of(node, *hierarchy.voxels(node))


def _icicle(hierarchy: Hierarchy, window: Window, shape: tuple[int, int]) -> Icicle:
    return Icicle(window, hierarchy.icicle(window, shape))
