"""The tree that users hold: checks their arguments and hands the work on."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes, rules
from napari_maxtree.attributes import moments
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.building import ALGORITHMS, build_arrays
from napari_maxtree.kernels import accumulate
from napari_maxtree.kernels.geometry import INERTIA
from napari_maxtree.safety import checks, limits
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.passes import Passes, Region
from napari_maxtree.scheduling.team import Progress, Team
from napari_maxtree.tree import selection, spectra, storage
from napari_maxtree.tree.contents import Contents
from napari_maxtree.tree.view import FilteredView

Array = np.ndarray
Bound = float | None
_OPERATIONS = {"sum": accumulate.SUM, "min": accumulate.MIN, "max": accumulate.MAX}


def build(
    image: ArrayLike,
    *,
    kind: str = "max",
    connectivity: int = 1,
    spacing: Sequence[float] | float | None = None,
    connectivity_mask: ArrayLike | None = None,
    algorithm: str = "auto",
    workers: int | None = None,
    progress: Progress | None = None,
) -> "Tree":
    """Build the tree of the connected components of `image >= h`, for all `h`.

    Parameters
    ----------
    image : 1 to 3 axes of bool, integers or floats. A NaN counts as the root's level.
    kind : "max" for bright structures, "min" for dark ones.
    connectivity : 1 to `ndim`, as in scikit-image: 4 or 8 neighbours in 2D; 6, 18 or 26 in 3D.
    spacing : the voxel size along each axis.
    connectivity_mask : an image whose components decide what is connected (Ouzounis and
        Wilkinson 2007). A closing of the image bridges gaps; an opening splits thin links.
    algorithm : "flood" (Wilkinson et al. 2008; up to 65,536 distinct values), "hybrid" (Moschini
        et al. 2018) or "union_find". All are exact; "auto" takes the fastest.
    workers : the number of threads, for the build and all later work on the tree.
    progress : called on this thread with the fraction done. Raising from it cancels the build.

    Examples
    --------
    >>> build(np.array([0, 5, 0, 3, 3, 3])).filter("area", low=2)
    array([0, 0, 0, 3, 3, 3])
    """
    source = checks.image(image)
    ndim = len(source.shape)
    checks.choice("kind", kind, checks.KINDS)
    checks.choice("algorithm", algorithm, ALGORITHMS)
    connectivity = checks.connectivity(connectivity, ndim)
    sizes, workers = checks.spacing(spacing, ndim), checks.workers(workers)
    limits.check_fits(source.shape, source.dtype, 1 if connectivity_mask is None else 2)
    voxels = checks.native(source)
    with Team(workers, progress) as team:
        team.advance()
        parts, ran, special = build_arrays(
            team, voxels, connectivity_mask, kind, connectivity, algorithm
        )
        original = rules.special_values(team, voxels) if special else None
        team.advance(1.0)
    parts = parts._replace(node_map=parts.node_map.reshape(voxels.shape))
    return Tree(Contents(parts, original, kind, connectivity, sizes, ran), workers)


def load(path: str | os.PathLike[str], *, workers: int | None = None) -> "Tree":
    """Read a tree that `Tree.save` wrote. A damaged or newer file raises `FileError`."""
    workers = checks.workers(workers)
    return Tree(storage.load(path, workers), workers)


class Tree:
    """A max- or min-tree, from `build` or `load`. It is immutable and safe to share by threads.

    A *criterion* is an attribute's name or one number per node, which passes from `low` to
    `high`; or one boolean per node.
    """

    def __init__(self, contents: Contents, workers: int | None = None) -> None:
        self._contents = contents
        parts = contents.parts
        self._passes = Passes(
            frozen(parts.parent), frozen(parts.node_map), parts.bounds, parts.block, workers
        )
        level, area = frozen(parts.level), frozen(parts.area)
        self._quantities = Quantities(
            self._passes, level, area, contents.kind, contents.spacing, self.shape
        )
        self._cache: dict[str, Array] = {}
        self._locks: dict[str, threading.Lock] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Tree, (self._contents, self._passes.workers)

    def __repr__(self) -> str:
        return f"<{self.kind}-tree of {self.shape} {self.dtype}: {self.n_nodes:,} nodes>"

    @property
    def parent(self) -> Array:
        """Each node's parent: `parent[0] == 0`, else `parent[i] < i`."""
        return self._passes.parent

    @property
    def level(self) -> Array:
        """Each node's grey level, in the image's dtype."""
        return self._quantities.level

    @property
    def node_map(self) -> Array:
        """The smallest node that holds each voxel."""
        return self._passes.node_map

    n_nodes = property(lambda self: self.parent.size)
    shape = property(lambda self: self.node_map.shape)
    ndim = property(lambda self: self.node_map.ndim)
    dtype = property(lambda self: self.level.dtype)
    kind = property(lambda self: self._contents.kind)
    connectivity = property(lambda self: self._contents.connectivity)
    spacing = property(lambda self: self._contents.spacing)
    algorithm = property(lambda self: self._contents.algorithm, doc="The algorithm that ran.")

    @property
    def nbytes(self) -> int:
        """The memory that the tree holds, with the attributes computed so far."""
        held = [*self._contents.parts[:4], self._contents.original, *list(self._cache.values())]
        return sum(array.nbytes for array in held if array is not None)

    def _once(self, name: str, compute: Callable[[], Array]) -> Array:
        with self._locks.setdefault(name, threading.Lock()):
            if name not in self._cache:
                self._cache[name] = frozen(compute())
            return self._cache[name]

    def attribute(self, name: str) -> Array:
        """One value per node, computed on first use. `attributes.ATTRIBUTES` lists the names."""
        entry = attributes.find(name, self.ndim)
        if name == "area":
            return self._once(name, lambda: self._passes.each(_widened, self._quantities.area))
        return self._once(name, lambda: entry.compute(self._quantities))

    def centroid(self) -> Array:
        """(nodes, ndim): each node's centre, in voxels."""
        layout = moments.layout_for(INERTIA, self.shape)
        finish = partial(moments.centroids, ndim=self.ndim)
        return self._once("centroid", lambda: self._quantities.sums(layout, finish))

    def bounding_box(self) -> Array:
        """(nodes, 2, ndim): each node's first voxel and the stop after its last, on each axis."""
        finish = partial(moments.boxes, ndim=self.ndim)
        return self._once("bounding_box", lambda: self._quantities.sums(moments.BOX, finish))

    def accumulate(self, values: ArrayLike, operation: str = "sum") -> Array:
        """The "sum", "min" or "max" of per-voxel values over each node. Sums have 64 bits."""
        code = _OPERATIONS[checks.choice("operation", operation, _OPERATIONS)]
        voxels = np.asarray(values)
        dtype = checks.value_type(voxels.dtype, "array of values")
        if voxels.shape != self.shape:
            raise ValueError(f"the values have shape {voxels.shape}, but the image {self.shape}")
        wide = float if dtype.kind == "f" else np.uint64 if dtype == np.uint64 else np.int64

        def add(labels: Array, region: Region, first: int, table: Array) -> None:
            source = voxels[region].astype(wide, order="C").reshape(-1, 1)
            accumulate.fold(source, labels.reshape(-1), first, table, code)

        totals = self._passes.up_from_voxels(add, (1, wide), code, lambda table: table[:, 0])
        return totals if operation == "sum" else totals.astype(dtype)

    def _per_node(self, values: Any, what: str) -> Array:
        array = np.asarray(values)
        dtype = checks.value_type(array.dtype, what)
        if array.shape != self.parent.shape:
            raise ValueError(
                f"the {what} has shape {array.shape}, but needs one value for each of the "
                f"{self.n_nodes} nodes"
            )
        return np.ascontiguousarray(array, dtype)

    def _range(self, criterion: Any, low: Bound, high: Bound) -> Callable[[], rules.Range]:
        """Check a criterion now, and put off computing its attribute."""
        limits = checks.bounds(low, high)
        if isinstance(criterion, str):
            attributes.find(criterion, self.ndim)
            if criterion == "area":  # half the bytes of the public array
                return lambda: rules.Range(self._quantities.area, *limits)
            return lambda: rules.Range(self.attribute(criterion), *limits)
        values = self._per_node(criterion, "criterion")
        if values.dtype == bool and (low is not None or high is not None):
            raise ValueError("a boolean criterion takes no low or high: it says what passes")
        values = values.astype(float if values.dtype.kind == "f" else values.dtype)
        return lambda: rules.Range(values, *limits)

    def passes(self, criterion: Any, low: Bound = None, high: Bound = None) -> Array:
        """Whether each node meets the criterion. Combine several with `&`."""
        return self._range(criterion, low, high)().passing(self._passes)

    def kept(
        self, criterion: Any, low: Bound = None, high: Bound = None, *, rule: str = "direct"
    ) -> Array:
        """Whether `filter` keeps each node."""
        checks.choice("rule", rule, rules.RULES)
        flags = rules.supported(self._quantities, self._range(criterion, low, high)(), rule)
        return rules.settle(self._passes, flags, rule)

    def view(
        self, criterion: Any, low: Bound = None, high: Bound = None, *, rule: str = "direct"
    ) -> FilteredView:
        """The result of `filter` as a lazy array, for when only slices of it are needed."""
        checks.choice("rule", rule, rules.RULES)
        chosen = self._range(criterion, low, high)
        return FilteredView(self._quantities, self._contents.original, chosen, rule)

    def filter(
        self,
        criterion: Any,
        low: Bound = None,
        high: Bound = None,
        *,
        rule: str = "direct",
        out: Array | None = None,
    ) -> Array:
        """The image without the nodes that the rule removes; see `rules.RULES`.

        The root is always kept. A removed node shows what its parent shows.
        """
        view = self.view(criterion, low, high, rule=rule)
        return _into(out, self.shape, self.dtype, partial(view.fill, ..., self.node_map))

    def paint(self, values: ArrayLike, region: Any = ..., *, out: Array | None = None) -> Array:
        """`values[node_map[region]]`: an image of one value per node."""
        table = self._per_node(values, "array of values")
        nodes = np.asarray(self.node_map[region], order="C")
        return _into(out, nodes.shape, table.dtype, partial(self._passes.paint, table, nodes))

    def inherit(self, values: ArrayLike, kept: ArrayLike) -> Array:
        """For each node, its own value if it is kept, or else its nearest kept ancestor's."""
        flags = self._per_node(kept, "array of kept nodes").astype(bool)
        return selection.spread(self._passes, flags, self._per_node(values, "array of values"))

    def node_labels(
        self, criterion: Any, low: Bound = None, high: Bound = None, *, which: str = "outermost"
    ) -> Array:
        """The label of each node, as `labels` paints it."""
        checks.choice("which", which, selection.WHICH)
        return selection.node_labels(self._passes, self.passes(criterion, low, high), which)

    def labels(
        self, criterion: Any, low: Bound = None, high: Bound = None, *, which: str = "outermost"
    ) -> Array:
        """Label 1, 2, … the passing nodes without a passing ancestor ("outermost") or descendant
        ("innermost"). The root is never labelled.
        """
        return self.paint(self.node_labels(criterion, low, high, which=which))

    def _increasing(self, name: str) -> Array:
        attributes.find_increasing(name, self.ndim, "extinction values need one")
        return self.attribute(name)

    def extinction(self, attribute: str) -> Array:
        """For each node, the attribute at which its greatest peak joins a greater branch."""
        return selection.extinction(self._passes, self._increasing(attribute))

    def most_prominent(self, n: int, attribute: str = "height") -> Array:
        """The criterion that keeps just the `n` peaks with the greatest extinction values."""
        count = checks.count("n", n)
        return selection.most_prominent(self._passes, self._increasing(attribute), count)

    def spectrum(self, attribute: str | Sequence[str], bins: Any) -> Array:
        """Per bin, the sum of area × level step over the nodes whose attribute falls in it.

        `bins` are edges, as in `numpy.histogram`. Two attributes take two sets of edges.
        """
        names, edges = ([attribute], [bins]) if isinstance(attribute, str) else (attribute, bins)
        if not hasattr(edges, "__len__") or len(names) != len(edges) or not names:
            raise ValueError("give one array of bin edges for each attribute")
        axes = [spectra.bin_edges(axis) for axis in edges]
        columns = [self._range(name, None, None)().values for name in names]
        return spectra.spectrum(self._quantities, columns, axes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree for `load`. The old file stays whole until the new one is complete."""
        storage.save(path, self._contents)


def _widened(counts: Array) -> Array:
    return counts.astype(np.int64)


def _into(
    out: Array | None, shape: tuple[int, ...], dtype: np.dtype, fill: Callable[[Array], Array]
) -> Array:
    """Call `fill`, which needs a C-ordered array, for any valid `out` or a new one."""
    if out is None:
        return fill(np.empty(shape, dtype))
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (shape, dtype):
        raise ValueError(f"out must be a NumPy array of shape {shape} and dtype {dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only: give a writable array")
    if out.flags.c_contiguous and out.flags.aligned:
        fill(np.asarray(out))
    else:
        out[...] = fill(np.empty(shape, dtype))
    return out
