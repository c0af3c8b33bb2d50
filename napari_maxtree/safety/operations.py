"""An operation with checked numbers. Its declaration makes its JSON and its controls too."""

import math
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

from napari_maxtree.safety import values


@dataclass(frozen=True)
class Parameter:
    """One number of an operation, with the words that explain it."""

    label: str
    hint: str
    start: float  # what the panel first offers
    least: float = -math.inf
    most: float = math.inf
    whole: bool = False

    def checked(self, name: str, value: object) -> float:
        found = values.number(name, value)
        if not self.least <= found <= self.most or (self.whole and found != int(found)):
            span = f"from {self.least:g} to {self.most:g}"
            span = f"of at least {self.least:g}" if self.most == math.inf else span
            raise values.wrong(name, value, f"a {'whole ' * self.whole}number {span}")
        return int(found) if self.whole else found


def parameter(described: Parameter, default: Any = MISSING) -> Any:
    """A field of an `Operation`. With the default None, it may be left unset."""
    return field(default=default, metadata={"parameter": described})


@dataclass(frozen=True)
class Operation:
    """A subclass is a frozen dataclass whose fields are all made by `parameter`."""

    name: ClassVar[str]  # in a recipe's file
    label: ClassVar[str]
    hint: ClassVar[str]

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if value is not None or each.default is not None:
                what = f"{type(self).__name__}: {each.name}"
                object.__setattr__(self, each.name, each.metadata["parameter"].checked(what, value))


def parameters_of(kind: type[Operation]) -> dict[str, Parameter]:
    return {each.name: each.metadata["parameter"] for each in fields(kind)}
