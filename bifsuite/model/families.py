"""Names with an entry for each group: `S[2]` is the state S2, `C[1,2]` the parameter C1_2, and `S[old]` S_old."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, quoted
from bifsuite.model.parsing import NAME

Labels = tuple[str, ...]  # of the groups along one index
REFERENCE = re.compile(rf"(?<!\w)({NAME})\[([^][]{{1,200}})\]")


def numbered(count: int) -> Labels:
    return tuple(str(number) for number in range(1, count + 1))


def label_of(text: str) -> str:
    """As it stands in a name: 0_4 for "0-4"."""
    return "_".join(re.findall(r"[^\W_]+", text))


@dataclass(frozen=True)
class IndexedName:
    name: str
    axes: tuple[Labels, ...]

    @classmethod
    def from_written(cls, name: str, axes: Iterable[int | Sequence[str]]) -> "IndexedName":
        return cls(name, tuple(numbered(axis) if isinstance(axis, int) else tuple(axis) for axis in axes))

    @property
    def written(self) -> list[int | list[str]]:
        """The axes as a model file keeps them."""
        return [len(axis) if axis == numbered(len(axis)) else list(axis) for axis in self.axes]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def members(self) -> tuple[str, ...]:
        """The last index changes fastest."""
        return tuple(map(self.member, product(*self.axes)))

    def member(self, labels: Sequence[str]) -> str:
        runs_on = labels[0].isdigit() and not self.name[-1].isdigit()
        return self.name + "_" * (not runs_on) + "_".join(labels)

    def subscripts(self, text: str) -> list[tuple[str, Labels]]:
        """Each part of the text in square brackets, with its axis."""
        parts = [part.strip(" '\"") for part in text.split(",")]
        if len(parts) != len(self.axes):
            wanted = f"{len(self.axes)} {'indices' if self.axes[1:] else 'index'}"
            raise ModelError(f"{self.name} takes {wanted}, but {quoted(f'{self.name}[{text}]')} has {len(parts)}.")
        return list(zip(parts, self.axes, strict=True))

    def label(self, subscript: str, axis: Labels) -> str:
        """The group that a name or a number picks. Groups count from 1, unless they are named by numbers."""
        if label_of(subscript) in axis and not subscript.startswith("-"):
            return label_of(subscript)
        if subscript in numbered(len(axis)) and not all(map(str.isdigit, axis)):
            return axis[int(subscript) - 1]
        groups = f"1 to {len(axis)}" if axis == numbered(len(axis)) else listed(axis)
        raise ModelError(f"{self.name} has no entry {quoted(subscript)}; its groups are {groups}.")

    def picked(self, text: str) -> list[str]:
        """The members that subscripts name. A letter that is no group, or a colon, stands for every group."""
        choices = [
            axis if re.fullmatch("[a-z:]", part) and part not in axis else [self.label(part, axis)]
            for part, axis in self.subscripts(text)
        ]
        return list(map(self.member, product(*choices)))


def members_of(name: str, families: Mapping[str, IndexedName]) -> list[str]:
    """The names that `I`, `I[2]` or `C[1,j]` stands for. Any other stands for itself."""
    if (match := REFERENCE.fullmatch(name)) and match[1] in families:
        return families[match[1]].picked(match[2])
    return list(families[name].members) if name in families else [name]
