"""The part of `Tree` that holds the nodes and measures them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes
from napari_maxtree.attributes import moments
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.geometry import INERTIA
from napari_maxtree.safety import checks
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.passes import Passes
from napari_maxtree.tree import totals
from napari_maxtree.tree.contents import Contents
from napari_maxtree.tree.view import Key

Array = np.ndarray


class CategoryQuantities(Quantities):
    """Every object or hole stands one step from the background, whatever its id."""

    def rungs(self) -> Array:
        return (np.arange(self.level.size) > 0).astype(
            float if self.level.dtype.kind == "f" else "u8"
        )


class Measuring:
    def __init__(self, contents: Contents, workers: int | None = None) -> None:
        self._contents = contents
        parts = contents.parts
        parent, level, area, node_map = (frozen(checks.in_native_type(a)) for a in parts[:4])
        self._passes = Passes(parent, node_map, parts.bounds, parts.block, workers)
        self._quantities = (CategoryQuantities if contents.categories else Quantities)(
            self._passes, level, area, contents.kind, contents.spacing, self.shape
        )
        self._once = self._quantities.once

    @property
    def parent(self) -> Array:
        """Each node's parent: `parent[0] == 0`, else `parent[i] < i`."""
        return self._passes.parent

    @property
    def level(self) -> Array:
        """Each node's grey level, in the image's dtype. With `categories`, its object's id."""
        return self._quantities.level

    @property
    def node_map(self) -> Array:
        """The smallest node that holds each voxel."""
        return self._passes.node_map

    @property
    def n_nodes(self) -> int:
        """The number of nodes, with the root."""
        return self.parent.size

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape."""
        return self.node_map.shape

    @property
    def ndim(self) -> int:
        """The image's number of axes."""
        return self.node_map.ndim

    @property
    def dtype(self) -> np.dtype:
        """The image's dtype, in native byte order."""
        return self.level.dtype

    @property
    def kind(self) -> str:
        """Whether the nodes are bright ("max") or dark ("min")."""
        return self._contents.kind

    @property
    def connectivity(self) -> int:
        """As given to `build`."""
        return self._contents.connectivity

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxel size along each axis."""
        return self._contents.spacing

    @property
    def categories(self) -> bool:
        """Whether the image's values are the ids of objects."""
        return self._contents.categories

    @property
    def algorithm(self) -> str:
        """The algorithm that ran."""
        return self._contents.algorithm

    @property
    def nbytes(self) -> int:
        """The memory that the tree holds, with the attributes computed so far."""
        known = list(self._quantities.known.values())
        held = [*self._contents.parts[:4], self._contents.original, *known]
        return sum(array.nbytes for array in held if array is not None)

    def _per_node(self, values: ArrayLike, what: str) -> Array:
        array = np.asarray(values)
        checks.value_type(array.dtype, what)
        if array.shape != self.parent.shape:
            raise ValueError(
                f"the {what} has shape {array.shape}, but needs one value for each of the "
                f"{self.n_nodes} nodes"
            )
        return checks.in_native_type(np.ascontiguousarray(array))

    def attribute(self, name: str) -> Array:
        """One value per node, computed on first use.

        Parameters
        ----------
        name : str
            One of `ATTRIBUTES`.

        Returns
        -------
        array of shape (nodes,), read-only

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).attribute("area")
        array([4, 3, 1])
        """
        entry = attributes.find(name, self.ndim)
        if name == "area":
            return self._once(name, lambda own: own.passes.each(_widened, own.area))
        return self._once(name, entry.compute)

    def centroid(self) -> Array:
        """Each node's centre, in voxels.

        Returns
        -------
        array of shape (nodes, ndim), read-only

        Examples
        --------
        >>> mt.build(np.array([[0, 0, 0], [0, 3, 3]])).centroid()[1]
        array([1. , 1.5])
        """
        layout = moments.layout_for(INERTIA, self.shape)
        finish = partial(moments.centroids, ndim=self.ndim)
        return self._once("centroid", lambda own: own.sums(layout, finish))

    def bounding_box(self) -> Array:
        """Each node's upright box.

        Returns
        -------
        array of shape (nodes, 2, ndim), read-only
            On each axis, where the node starts, and the stop after its last voxel.

        Examples
        --------
        >>> mt.build(np.array([[0, 0, 0], [0, 3, 3]])).bounding_box()[1].tolist()
        [[1, 1], [2, 3]]
        """
        finish = partial(moments.boxes, ndim=self.ndim)
        return self._once("bounding_box", lambda own: own.sums(moments.BOX, finish))

    def first_voxel(self) -> Array:
        """Each node's first voxel in C order. Unlike node numbers, it is the same in every build.

        Returns
        -------
        array of shape (nodes,), read-only
            Flat indices.

        Examples
        --------
        >>> mt.build(np.array([0, 3, 3, 5])).first_voxel()
        array([0, 1, 3], dtype=int32)
        """
        return self._once("first_voxel", lambda own: own.passes.first_voxels())

    def accumulate(self, values: ArrayLike, operation: str = "sum") -> Array:
        """Reduce per-voxel values over each node.

        Parameters
        ----------
        values : array of the image's shape
        operation : "sum", "min" or "max"

        Returns
        -------
        array of shape (nodes,)
            Extremes have the values' dtype. Sums have 64 bits, and are floats if the values are,
            or if one of them is too large for an integer.

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).accumulate([1, 10, 100, 1000])
        array([1111, 1110,   10])
        """
        code = totals.OPERATIONS[checks.choice("operation", operation, totals.OPERATIONS)]
        voxels = np.asarray(values)
        checks.value_type(voxels.dtype, "array of values")
        if voxels.shape != self.shape:
            raise ValueError(f"the values have shape {voxels.shape}, but the image {self.shape}")
        return totals.accumulate(self._passes, voxels, code)

    def paint(self, values: ArrayLike, region: Key = ..., *, out: Array | None = None) -> Array:
        """An image of one value per node.

        Parameters
        ----------
        values : array of shape (nodes,)
        region : index, optional
            The part of the image that is wanted.
        out : array, optional
            Takes the result, and must have its shape and dtype.

        Returns
        -------
        array
            `values[node_map[region]]`.

        Examples
        --------
        >>> tree = mt.build(np.array([0, 5, 3, 3]))
        >>> tree.paint(tree.attribute("area"))
        array([4, 1, 3, 3])
        """
        table = self._per_node(values, "array of values")
        nodes = np.asarray(self.node_map[region], order="C")
        return into(out, nodes.shape, table.dtype, partial(self._passes.paint, table, nodes))


def _widened(counts: Array) -> Array:
    return counts.astype(np.int64)


def into(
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
