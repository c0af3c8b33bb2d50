"""What happens once the tree is there: refiltering, a new attribute, loading it again."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import napari_maxtree as mt
from benchmarks import contenders, inputs
from benchmarks.contenders import AREA
from benchmarks.harness import Table, medians, once, ratio, require


def _whole_volume(folder: Path | None) -> None:
    table = Table("Refilter over copying `node_map`", "input", "nodes", "copy, s", *mt.RULES)
    for name in ("aneurism_512", "dendrite_stack_512", "noise_float32_256"):
        tree = mt.build(inputs.load(name, folder))
        filters = [partial(tree.filter, "area", AREA, rule=rule) for rule in mt.RULES]
        copy, *times = medians(tree.node_map.copy, *filters, budget=8)
        table.row(name, f"{tree.n_nodes:,}", copy, *(ratio(t / copy) for t in times))


def _against_higra(image: np.ndarray, table: Table) -> None:
    import higra

    ours = partial(mt.build(image).filter, "area", AREA)
    tree, level = contenders.higra_tree(image, 1)
    area = higra.attribute_area(tree)

    def theirs() -> np.ndarray:
        return higra.reconstruct_leaf_data(tree, level, area < AREA)

    require(np.array_equal(ours(), theirs().reshape(image.shape)), "Higra's reconstruction")
    mine, peer = medians(ours, theirs)
    table.row("dendrite_stack: Higra's refilter over ours", peer, mine, ratio(peer / mine))


def _first_attribute(image: np.ndarray, table: Table) -> None:
    def both() -> tuple[float, float]:
        trees: list[mt.Tree] = []
        building = once(lambda: trees.append(mt.build(image)))
        return once(lambda: trees[0].attribute("non_compactness")), building

    first, building = np.median([both() for _ in range(6)][1:], axis=0).tolist()
    title = "dendrite_stack: first non-compactness over the build"
    table.row(title, first, building, ratio(first / building))


def _loading(name: str, image: np.ndarray, table: Table) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        mt.build(image).save(path := Path(scratch) / "tree")
        loading, building = medians(partial(mt.load, path), partial(mt.build, image))
    title = f"{name}: loading a saved tree over the build"
    table.row(title, loading, building, ratio(loading / building))


def run(folder: Path | None) -> None:
    _whole_volume(folder)
    table = Table("With a tree", "measure", "s", "against, s", "ratio")
    dendrite = inputs.load("dendrite_stack", folder)
    _against_higra(dendrite, table)
    _first_attribute(dendrite, table)
    for name in ("aneurism", "dendrite_stack", "cryoet_tomo"):
        _loading(name, inputs.load(name, folder), table)
