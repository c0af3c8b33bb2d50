"""One condition on the nodes of a tree."""

from dataclasses import dataclass

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.safety import values as check
from napari_maxtree.safety.checks import choice


@dataclass(frozen=True)
class Criterion:
    """A node passes when ``low <= attribute <= high``.

    Parameters
    ----------
    attribute : str
        A name from `ATTRIBUTES`.
    low, high : number, optional
        The bounds, both included. None is no bound.

    Examples
    --------
    >>> mt.Recipe([mt.Criterion("area", high=1)]).apply(np.array([0, 5, 0, 3, 3]))
    array([0, 5, 0, 0, 0])
    """

    attribute: str
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        choice("attribute", self.attribute, ATTRIBUTES)
        for name in ("low", "high"):
            if (bound := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.number(name, bound))
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"{self.attribute}: low ({self.low}) is above high ({self.high})")


def as_criterion(value: object) -> Criterion:
    if isinstance(value, Criterion):
        return value
    given = check.keys_among("a criterion", value, ("attribute", "low", "high"))
    if "attribute" not in given:
        raise ValueError('a criterion lacks the key "attribute"')
    return Criterion(**given)
