"""Choosing the layers that mark a seed and a region, and following their edits."""

from dataclasses import replace

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from napari_maxtree.recipe import Criterion
from napari_maxtree.recipe.tasks.task import rounded
from napari_maxtree.safety import checks
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.layer_watch import TRANSIENT, on_edit
from napari_maxtree.widgets.model.links import Links

KINDS: dict[str, tuple[type[Layer], ...]] = {"seed": (Points, Labels), "region": (Shapes, Labels)}


class Seeds:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._watched: tuple[Layer | None, ...] = (None, None)
        self._links = Links()
        self._level_wanted = False
        explorer.changed.connect(self._follow)

    def layers(self, role: str) -> list[Layer]:
        explorer = self._explorer
        fitting = (each for each in explorer.viewer.layers if isinstance(each, KINDS[role]))
        return [each for each in fitting if each not in TRANSIENT and each is not explorer.layer]

    def choose(self, role: str, layer: Layer | None) -> None:
        explorer, changes = self._explorer, {role: layer}
        self._level_wanted |= role == "seed"
        explorer.mark(replace(explorer.marking, **changes))  # type: ignore[arg-type]
        if explorer.trees is None:
            explorer.build()

    def _edited(self) -> None:
        marking = self._explorer.marking
        self._explorer.mark(replace(marking, version=marking.version + 1))

    def _follow(self) -> None:
        explorer = self._explorer
        marking = explorer.marking
        for role in KINDS:
            if getattr(marking, role) not in (None, *explorer.viewer.layers):
                self.choose(role, None)
                return
        if (layers := (marking.seed, marking.region)) != self._watched:
            self._watched = layers
            self._links.clear()
            for layer in layers:
                if layer is not None:
                    on_edit(self._links, layer, self._edited)
        if self._level_wanted:
            self._add_level()

    def _add_level(self) -> None:
        """Without a bound on the level, all of a noisy image is connected to any seed."""
        explorer = self._explorer
        recipe, result, built = explorer.recipe, explorer.result, explorer.built
        seed = result.marked.of(explorer.index).seed if result else None
        if seed is None or built is None:
            return
        values = built.frame[checks.seed(seed, built.frame.shape)].astype(float)
        if not np.isfinite(values).any():
            return
        self._level_wanted = False
        has_level = any(each.attribute == "level" for each in recipe.criteria)
        if not (
            has_level or recipe.whole_objects or recipe.categories or recipe.labels != "outermost"
        ):
            around = np.nanmedian(built.frame.ravel()[:: built.frame.size // 100_003 + 1])
            halfway = rounded((np.nanmedian(values) + float(around)) / 2, 4)
            bounds = (halfway, None) if recipe.kind == "max" else (None, halfway)
            explorer.update(criteria=[Criterion("level", *bounds), *recipe.criteria])
