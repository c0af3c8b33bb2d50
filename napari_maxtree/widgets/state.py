"""All the state of one open panel, put together and taken apart."""

from collections.abc import Callable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Layer

from napari_maxtree.io.layer_axes import source_of
from napari_maxtree.widgets.canvas.highlight import Highlight
from napari_maxtree.widgets.canvas.keys import CanvasKeys
from napari_maxtree.widgets.canvas.live_layer import LiveLayer
from napari_maxtree.widgets.canvas.outlines import Flip, Outlines
from napari_maxtree.widgets.canvas.picking import Picking
from napari_maxtree.widgets.model.browser import Browser
from napari_maxtree.widgets.model.compiling import CompileAhead, CompileWatch
from napari_maxtree.widgets.model.explorer import Explorer, Notice
from napari_maxtree.widgets.model.exports import Exports
from napari_maxtree.widgets.model.folder import FolderRun
from napari_maxtree.widgets.model.history import History
from napari_maxtree.widgets.model.jobs import Job, Post
from napari_maxtree.widgets.model.labelled import Labelled
from napari_maxtree.widgets.model.layer_watch import LayerWatch
from napari_maxtree.widgets.model.objects import Objects
from napari_maxtree.widgets.model.seeds import Seeds
from napari_maxtree.widgets.model.tuning import Tuning


class PanelState:
    """The parts observe `explorer.changed` in this order, before any view does."""

    def __init__(
        self, viewer: ViewerModel, post: Post, remove_layer: Callable[[Layer], None]
    ) -> None:
        self.closed = False
        self.explorer = explorer = Explorer(viewer, post)
        self.history = History(explorer)
        self.seeds = Seeds(explorer)
        self.live = LiveLayer(explorer, remove_layer)
        self.tuning = Tuning(explorer)
        self.browser = Browser(explorer, self.tuning)
        self.objects = objects = Objects(explorer, self.browser)
        self.tuning.is_count_shown = lambda: not objects.shown or self.browser.node is not None
        self.outlines = Outlines(explorer, objects, remove_layer)
        self.flip = Flip(explorer, objects, self.live, self.outlines, remove_layer)
        self.highlight = Highlight(explorer, self.browser, objects, remove_layer)
        self.exports = Exports(explorer, objects, lambda: self.live.looks)
        self.labelled = Labelled(explorer, self.exports, objects, remove_layer)
        self.folder = FolderRun(explorer, self.exports, objects, self.labelled)
        self._picking = Picking(explorer, self.browser, self.live, objects)
        self._compiler = CompileWatch()
        self.ahead = CompileAhead(explorer)
        self.layers = LayerWatch(explorer)
        self._keys = CanvasKeys(viewer, {"Control-Z": self.undo, "Control-Shift-Z": self.redo})

    def close(self) -> None:
        """Stop all work and let go of the viewer and of every tree."""
        if self.closed:
            return
        self.closed, explorer = True, self.explorer
        self.layers.close()
        self._keys.close()
        self._picking.close()
        self._compiler.close()
        self.ahead.close()
        explorer.jobs.cancel("export")
        explorer.choose_layer(None)
        explorer.changed.disconnect()

    def undo(self) -> None:
        """A stroke while painted labels are counted, or else a setting or correction."""
        (self.labelled.painting.layer or self.history).undo()

    def redo(self) -> None:
        (self.labelled.painting.layer or self.history).redo()

    @property
    def can_undo(self) -> bool:
        return self.labelled.painting.layer is not None or self.history.can_undo

    @property
    def can_redo(self) -> bool:
        return self.labelled.painting.layer is not None or self.history.can_redo

    @property
    def job(self) -> Job | None:
        """The work that the progress bar stands for."""
        jobs = self.explorer.jobs
        titled = (job for job in jobs.pending if job.title)
        return jobs.job("export") or jobs.job("tree") or next(titled, None)

    @property
    def cancellable(self) -> bool:
        return any(map(self.explorer.jobs.job, ("export", "tree", "picture")))

    @property
    def compiling(self) -> bool:
        return self._compiler.depth > 0

    @property
    def notice(self) -> Notice | None:
        explorer = self.explorer
        if explorer.stale and not (explorer.notice and explorer.notice.problem):
            text = f"{explorer.stale} has changed since the tree was built."
            return Notice(text, "Rebuild", explorer.build)
        if explorer.source and explorer.source.cropped:
            size = "×".join(map(str, explorer.source.shape))
            text = f"Tuning on a region of {size}. Structures are cut at its edge."
            notice = explorer.notice or Notice(text, problem=False)
            return replace(notice, offer="Move to the view", accept=explorer.crop_to_view)
        if explorer.notice is None and explorer.source and explorer.trees is None:
            image = source_of(explorer.layer)
            if image is not None and image.notes:  # what the reader had to guess
                return Notice(
                    " ".join(f"{note[0].upper()}{note[1:].rstrip('.')}." for note in image.notes),
                    problem=False,
                )
        return explorer.notice

    @property
    def summary(self) -> str:
        """How much is kept, and timings."""
        built, kept = self.explorer.built, self.tuning.kept.value
        if self.explorer.source is None:
            return "Open an image, or try\nFile → Open Sample → Max-Tree."
        if built is None:
            return "" if self.explorer.notice else "Choose a task, or press Build."
        if self.objects.shown:
            return f"{self.objects.summary}\n{self._selected}"
        in_sight = (self.explorer.result, self.live.picture and self.live.picture.result)
        kept = kept if kept and kept.result in in_sight else None
        if self.tuning.makes_mask:
            voxels = kept.mask_voxels if kept else None
            amount = f"Mask: {'…' if voxels is None else self.objects.size_text(voxels)}"
        else:
            amount = f"{f'{kept.count:,}' if kept else '…'} of {built.tree.n_nodes:,} nodes kept"
        times = [
            f"{name} in {seconds:.1f} s" if seconds >= 1 else f"{name} in {1000 * seconds:.0f} ms"
            for name, seconds in (("built", built.seconds), ("filtered", self.live.seconds))
            if seconds is not None
        ]
        return f"{amount}\n{', '.join(times)}"

    @property
    def _selected(self) -> str:
        """Which object the buttons would act on."""
        objects = self.objects
        if (picked := objects.current) is None:
            return "Click one to correct it, or a missed one." * (objects.edited is None)
        size = objects.size_text(int(picked.selection.mask.sum()))
        return f"Selected: no. {picked.label}, {size}" if picked.label else f"To add: {size}"
