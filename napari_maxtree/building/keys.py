"""Maps every value type and both kinds of tree onto the max-tree of unsigned keys, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_maxtree.kernels import keys as kernels
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.team import SPAN, Team

FLOOD_LEVELS = 1 << 16


def order_flip(dtype: np.dtype, kind: str) -> int:
    """The bits to invert so that unsigned order runs from the root to the leaves."""
    sign = 1 << 8 * dtype.itemsize - 1
    return (sign if dtype.kind == "i" else 0) ^ (2 * sign - 1 if kind == "min" else 0)


def float_constants(dtype: np.dtype) -> tuple[np.unsignedinteger, np.unsignedinteger]:
    """The bits of a float type's sign, and of its infinity."""
    sign, infinity = unsigned(np.array([-0.0, np.inf], dtype))
    return sign, infinity


class Keys(NamedTuple):
    """Flat, read-only arrays whose values, xor `flip`, rise from the root to the leaves."""

    layers: list[np.ndarray]
    flip: int
    dtype: np.dtype
    kind: str
    has_special: bool = False  # NaN or -0.0, which levels cannot give back
    distinct: np.ndarray | None = None  # for ranks: the key that each stands for

    def levels(self, team: Team, keys: np.ndarray) -> np.ndarray:
        """The values that these keys stand for. Overwrites them."""
        if self.distinct is not None:
            keys = self.distinct[keys]
        keys = keys.astype(f"u{self.dtype.itemsize}", copy=False)
        if self.dtype.kind == "f":
            sign, _ = float_constants(self.dtype)
            flip = keys.dtype.type(order_flip(self.dtype, self.kind))
            team.spans(lambda a, b: kernels.float_bits(keys[a:b], sign, flip), keys.size)
        return keys.view(self.dtype)


def _parts(layer: np.ndarray) -> list[np.ndarray]:
    return np.array_split(layer, 1 + (layer.size >> 20))


def as_uint16(team: Team, image: np.ndarray) -> np.ndarray | None:
    """A wider image's values in 16 bits, if those hold them bit for bit, as a camera's would."""
    flat = image.reshape(-1)

    def converts(wide: np.ndarray, short: np.ndarray) -> bool:
        with np.errstate(invalid="ignore"):
            short[:] = wide
        return np.array_equal(unsigned(short.astype(wide.dtype)), unsigned(wide))

    sample = flat[:: 1 + flat.size // 1000]
    if image.itemsize <= 2 or not converts(sample, np.empty(sample.size, np.uint16)):
        return None
    out = np.empty(flat.size, np.uint16)
    exact = team.spans(lambda a, b: converts(flat[a:b], out[a:b]), flat.size, span=SPAN // 4)
    return frozen(out.reshape(image.shape)) if all(exact) else None


def encode(team: Team, images: Sequence[np.ndarray], kind: str) -> Keys:
    """Keys for images of one dtype, as `checks.native` returns them. Integers are not copied."""
    dtype = images[0].dtype
    flip = order_flip(dtype, kind)
    layers = [unsigned(image.reshape(-1)) for image in images]
    if dtype.kind != "f":
        return Keys(layers, flip, dtype, kind)

    word = layers[0].dtype.type
    constants = *float_constants(dtype), word(flip)

    def convert(bits: np.ndarray) -> tuple[np.ndarray, int, bool]:
        keys = np.empty_like(bits)
        found = team.spans(
            lambda a, b: kernels.float_keys(bits[a:b], *constants, keys[a:b]), bits.size
        )
        return keys, min(low for low, _ in found) + 1, any(special for _, special in found)

    converted, lows, specials = zip(*map(convert, layers), strict=True)
    if any(specials):
        all_nan = min(lows) > np.iinfo(word).max
        root = constants[0] ^ word(flip) if all_nan else word(min(lows))
        for keys in converted:
            team.map(lambda part: np.maximum(part, root, out=part), _parts(keys))
    return Keys([frozen(keys) for keys in converted], 0, dtype, kind, specials[-1])


def narrow(team: Team, keys: Keys) -> Keys | None:
    """The same order in at most 16 bits, or None if there are too many distinct values."""
    word = keys.layers[0].dtype
    if word.itemsize <= 2:
        return keys

    def distinct_in(parts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
        table, rank = np.empty(kernels.SLOTS, word), np.full(kernels.SLOTS, -1, np.int32)
        count = 0
        for part in parts:
            count = kernels.collect(frozen(part), table, rank, count, FLOOD_LEVELS)
            if count > FLOOD_LEVELS:
                return None
            team.advance()
        return table, rank

    parts = [part for layer in keys.layers for part in _parts(layer)]
    workers = min(team.workers, len(parts))
    seen = []
    for found in team.map(distinct_in, [parts[k::workers] for k in range(workers)]):
        if found is None:
            return None
        seen.append(found[0][found[1] >= 0])
    flip = word.type(keys.flip)
    distinct = np.unique(np.concatenate(seen) ^ flip) ^ flip
    ranked = distinct_in([distinct])
    if ranked is None:
        return None

    def ranks_of(layer: np.ndarray) -> np.ndarray:
        ranks = np.empty(layer.size, np.uint16)
        team.spans(lambda a, b: kernels.look_up(layer[a:b], *ranked, ranks[a:b]), layer.size)
        return frozen(ranks)

    return keys._replace(layers=list(map(ranks_of, keys.layers)), flip=0, distinct=distinct)


def narrow_or_refuse(team: Team, keys: Keys, alternatives: str) -> Keys:
    narrowed = narrow(team, keys)
    if narrowed is None:
        raise ValueError(
            f"algorithm='flood' takes at most {FLOOD_LEVELS:,} distinct values, "
            f"and this {keys.dtype} image has more: use {alternatives}"
        )
    return narrowed
