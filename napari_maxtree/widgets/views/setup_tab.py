"""The Setup tab: how the tree is built."""

from functools import partial

from napari_maxtree.safety.checks import NEIGHBOURS
from napari_maxtree.widgets.model import calibration
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View

_MOST_AXES = 6
_MASKS = [
    ("As they touch", "none"),
    ("Bridge gaps", "bridge"),
    ("Split thin links", "split"),
    ("As in another layer", "image"),
]


class SetupTab(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, margin=4)
        explorer, exports = self.explorer, state.exports
        size = self.entry(
            "voxel_size",
            "A size per spatial axis and a unit, such as 0.5 0.2 0.2 um, for the layer's scale.",
            partial(calibration.voxel_size, explorer),
            partial(calibration.set_voxel_size, explorer),
        )
        self.row(size, caption="Voxel size")
        remark = self.row(self.text("spacing", self._spacing), caption=" ")
        self.when(lambda: explorer.source and explorer.recipe.spacing is None, remark)
        names = self.entry(
            "axis_names",
            "A letter per axis: T for time, C for channels, P for positions, Z, Y and X for space.",
            partial(calibration.axis_names, explorer),
            partial(calibration.set_axis_names, explorer),
        )
        self.row(names, caption="Axes")
        connectivity = self.setting(
            "connectivity",
            "Which neighbours touch: those sharing a side, or also an edge or a corner. "
            "More neighbours hold thin, slanting structures together.",
            lambda: [(str(n), i) for i, n in enumerate(NEIGHBOURS[explorer.ndim], 1)],
        )
        self.row(connectivity, caption="Connectivity")
        mask = self.choice(
            "mask",
            "Bridge gaps to treat a dashed filament as one structure; split thin links to part "
            "objects that just touch; or let another layer say what belongs together.",
            lambda: _MASKS if state.layers.companions else _MASKS[:-1],
            lambda: explorer.recipe.mask,
            state.layers.choose_mask,
        )
        self.row(mask, caption="Join parts")
        radius = self.count(
            "mask_radius",
            "Gaps or links up to twice this wide, in pixels, are bridged or split.",
            1,
            lambda: explorer.recipe.mask_radius,
            lambda value: explorer.update(mask_radius=value),
        )
        self.when(
            lambda: explorer.recipe.mask in ("bridge", "split"), self.row(radius, caption="Radius")
        )
        layer = self.choice(
            "mask_layer",
            "Parts that are connected in this layer count as one structure.",
            lambda: [(each.name, each) for each in state.layers.companions],
            lambda: explorer.mask_layer,
            explorer.choose_mask_layer,
        )
        self.when(lambda: explorer.recipe.mask == "image", self.row(layer, caption="Mask"))

        boxes = [
            self.check(
                f"axis_{axis}",
                "",
                "Tick the axes along which structures extend. Along the others, such as time or "
                "channel, each frame is filtered on its own.",
                partial(lambda at: at in explorer.spatial_axes, axis),
                partial(explorer.set_spatial, axis),
            )
            for axis in range(_MOST_AXES)
        ]
        self.row(*boxes, caption="Spatial axes")
        for axis, box in enumerate(boxes):
            self.watch(partial(self._axis_name, axis), box.setText)
            self.when(partial(self._axis_name, axis), box)
        slices = self.check(
            "slice_by_slice",
            "Slice by slice",
            "Filter each plane of the stack on its own, as a 2D image.",
            lambda: explorer.recipe.slice_by_slice,
            lambda on: explorer.update(slice_by_slice=on),
        )
        self.when(lambda: len(explorer.spatial_axes) == 3, self.row(slices, caption=" "))
        categories = self.check(
            "categories",
            "Each id is one object",
            "Keep or remove all voxels of an id together. Untick it to go by connected parts.",
            lambda: bool(explorer.recipe.categories),
            lambda on: explorer.update(categories=on),
        )
        self.when(lambda: explorer.recipe.categories is not None, self.row(categories, caption=" "))
        self.row(
            self.button(
                "save_tree",
                "Save tree…",
                "Save this frame's tree, to go on later without building it again.",
                lambda: self.ask_save("Save tree", ".maxtree", exports.save_tree),
                lambda: exports.ready,
            ),
            self.button(
                "load_tree",
                "Load tree…",
                "Use a saved tree. If it belongs to another image, that is added as a layer.",
                lambda: self.ask_open("Load tree", "Trees (*.maxtree)", exports.load_tree),
                lambda: not explorer.jobs.job("export"),
            ),
        )
        self.column.addStretch()

    def _axis_name(self, axis: int) -> str:
        names = self.explorer.source.names if self.explorer.source else ()
        return names[axis].replace("Q", f"axis {axis}") if axis < len(names) else ""

    def _spacing(self) -> str:
        if self.explorer.source is not None and self.explorer.recipe.spacing is None:
            return "Lengths are in voxels: the axes' units differ in kind."
        return f"{calibration.voxel_size(self.explorer)}, the layer's scale".lstrip(", ")
