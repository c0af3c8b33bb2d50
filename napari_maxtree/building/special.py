"""NaN and -0.0, which no level of a tree can give back."""

import numpy as np

from napari_maxtree.building.keys import float_constants
from napari_maxtree.kernels import keys as kernels
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.team import Team


def special_values(team: Team, image: np.ndarray) -> np.ndarray:
    """A C-ordered image's NaNs and -0.0s, among zeros that take no memory while untouched."""
    special = np.zeros(image.shape, image.dtype)
    source, target = frozen(unsigned(image.reshape(-1))), unsigned(special.reshape(-1))
    constants = float_constants(image.dtype)
    team.spans(lambda a, b: kernels.copy_special(source[a:b], *constants, target[a:b]), source.size)
    return special


def restore_special(out: np.ndarray, original: np.ndarray) -> None:
    """Put each NaN back into a C-ordered result, and the sign of each zero that stayed a zero."""
    bits = frozen(unsigned(original.ravel()))
    kernels.restore_special(bits, *float_constants(out.dtype), unsigned(out.reshape(-1)))
