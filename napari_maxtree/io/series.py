"""Picks one of the images in a file, and says that there are others."""

import operator
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_maxtree.io.errors import Refusal

_LISTED = 8  # names in a message


@dataclass
class Choice:
    """What the user `wanted`; after `among`, what there was and what was taken."""

    wanted: int | str | None = None
    names: tuple[str, ...] = ()
    index: int = 0

    def among(self, names: Sequence[str], default: int = 0) -> int:
        """The position of the image to read."""
        self.names = _distinct(names)
        wanted = default if self.wanted is None else self.wanted
        if isinstance(wanted, str) and not wanted.isdecimal():
            found = [i for i, name in enumerate(self.names) if name == wanted]
            found += [i for i, name in enumerate(self.names) if name.lower() == wanted.lower()]
            self.index = found[0] if found else -1
        else:
            try:
                self.index = int(wanted) if isinstance(wanted, str) else operator.index(wanted)
            except TypeError:
                raise Refusal(f"series must be a whole number or a name, not {wanted!r}") from None
        if not 0 <= self.index < len(self.names):
            raise Refusal(f"has no series {wanted!r}; it holds {self._listing()}")
        return self.index

    def notes(self) -> list[str]:
        if self.wanted is not None or len(self.names) < 2:
            return []
        return [
            f"holds {len(self.names)} images ({self._listing()}), and this is number {self.index}; "
            "pick another with series=, --series or the panel"
        ]

    def _listing(self) -> str:
        listed = [f"{i}: {name}" for i, name in enumerate(self.names[:_LISTED])]
        return "; ".join(listed + ["..."] * (len(self.names) > _LISTED))


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Printable names, with a count added to those that repeat, as in SCI,2."""
    tidy = ["".join(filter(str.isprintable, str(name))).strip() or "image" for name in names]
    totals, seen, distinct = Counter(tidy), Counter[str](), []
    for name in tidy:
        seen[name] += 1
        distinct.append(name if totals[name] == 1 else f"{name},{seen[name]}")
    return tuple(distinct)


def natural(path: Path) -> tuple[list[int | str], str]:
    """A key that sorts 2 before 10."""
    pieces = re.split(r"(\d+)", path.stem.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], path.name
