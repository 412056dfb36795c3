"""A model in groups, written out: an entry such as `"S[i]"` becomes one for each group, and `sum(j, ...)` a sum.

An entry beyond the first or last group, as `S[i-1]` is for i = 1, is zero, and a flow to it leaves the system.
"""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import evaluate
from bifsuite.model.families import REFERENCE, IndexedName, Labels, label_of, numbered
from bifsuite.model.formats.matrices import entries_of, is_array
from bifsuite.model.macros import Copier, closing_bracket, index_tree, is_loop
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.parsing import NAME, Scope, is_name, parse
from bifsuite.model.printing import text
from bifsuite.model.simplification import simplified
from bifsuite.model.tree import Number, substitute

_DECLARING = ("pars", "definitions", "varspecs", "flows")
_SECTIONS = (*_DECLARING, "new_infections", "ics", "constraints", "xdomain", "pdomain", "fnspecs")
_TIMED_AND_FITTED = ("pulses", "events", "priors", "observations")
_SUM = re.compile(rf"\b[sS]um\s*\(\s*({NAME})\s*(?:\)|,(?:\s*([0-9]{{1,18}})\s*,\s*([0-9]{{1,18}})\s*,)?)")
_WORD = re.compile(rf"(?<![\w.])({NAME})(?:\[([^][]{{1,200}})\])?")
_DECORATION = re.compile(r"^d |\s*(/\s*dt|['’′]|\(.*\))\s*$")  # of the left side of an equation
_ABSENT = "_no_such_group"

Indices = Mapping[str, tuple[int, Labels | None]]  # the position of each, from 1, and the groups that it runs over


def with_groups_expanded(given: Mapping[str, Any], folder: Path) -> tuple[Mapping[str, Any], dict[str, IndexedName]]:
    """A specification without indices or arrays, and the families of its names. Files are sought in `folder`."""
    tables = {key: given[key] for key in (*_SECTIONS, *_TIMED_AND_FITTED) if isinstance(given.get(key), Mapping)}
    entries = [(section, str(key), value) for section, table in tables.items() for key, value in table.items()]
    if given.get("groups") is None and not any(_holds_array(*entry) or _is_indexed(*entry) for entry in entries):
        return given, {}
    with within("groups"):
        grouping = _Grouping(given, folder)
    for section, key, value in sorted(
        entries, key=lambda entry: (entry[0] not in _DECLARING, not _holds_array(*entry))
    ):
        with within(f"[{section}] {quoted(key)[1:-1]}"):
            grouping.declare(section, _spaced(key), value)
    written = {section: grouping.table(section, table) for section, table in tables.items()}
    return {**given, **written}, {name: grouping.families[name] for name in grouping.declared}


def _holds_array(section: str, key: str, value: object) -> bool:
    return section in ("pars", "ics") and key not in ("infected", "auxvars", "groups") and is_array(value)


def _is_indexed(section: str, key: str, value: object) -> bool:
    return section in _DECLARING and not is_loop(value) and any(_references(key))


def _references(key: str) -> Iterator[re.Match[str]]:
    return (match for match in REFERENCE.finditer(key) if match[2].replace(" ", "") not in ("t+1", "n+1"))


def _spaced(key: str) -> str:
    """The d of dS[i]/dt is no part of the name."""
    return re.sub(r"^\s*d(?=\w.*\].*/\s*dt)", "d ", key)


def group_labels(value: Any) -> Labels:
    value = value.tolist() if hasattr(value, "tolist") else value
    count = len(value) if isinstance(value, list | tuple | range) else value
    if isinstance(count, bool) or not isinstance(count, int | float) or not 0 < count <= limits.STATES or count % 1:
        raise ModelError(f'give their number, from 1 to {limits.STATES:,}, or their names, such as ["young", "old"].')
    labels = numbered(int(count)) if count is value else tuple(label_of(str(name)) for name in value)
    if not all(labels) or len(set(labels)) < len(labels):
        raise ModelError(
            f"the names must differ in their letters or digits, which {listed(map(quoted, value))} do not."
        )
    return labels


class _Grouping:
    def __init__(self, given: Mapping[str, Any], folder: Path) -> None:
        groups, self.folder, self.copier = given.get("groups"), folder, Copier()
        table = groups if isinstance(groups, Mapping) else {} if groups is None else {"i": groups}
        self.ranges = {
            index: group_labels(value) for key, value in table.items() for index in re.findall(NAME, str(key))
        }
        self.groups = list(dict.fromkeys(self.ranges.values()))
        self.families: dict[str, IndexedName] = {}
        self.declared: dict[str, str] = {}  # the section of each family of states, parameters or definitions
        self.arrays: dict[tuple[str, str], list[Any]] = {}
        self.scalars: set[str] = set()
        functions = given["fnspecs"].items() if isinstance(given.get("fnspecs"), Mapping) else ()
        self.arities = {name: len(entry[0]) for name, entry in functions if isinstance(entry, list | tuple) and entry}

    def range_of(self, index: str) -> Labels:
        """Where there is one set of groups, any index runs over it."""
        if index in self.ranges or len(self.groups) == 1:
            return self.ranges.get(index, self.groups[0])
        if self.groups:
            raise ModelError(f"it is not clear which groups {index} runs over; add it to [groups].")
        raise ModelError(f"the index {index} needs groups; add a line such as groups = 3 above the first section.")

    def free_indices(self, key: str) -> list[str]:
        parts = [part.strip(" '\"") for match in _references(key) for part in match[2].split(",")]
        unlabelled = (part for part in parts if not any(label_of(part) in labels for labels in self.groups))
        return list(dict.fromkeys(index for part in unlabelled for index in re.findall(NAME, part)))

    def declare(self, section: str, key: str, value: Any) -> None:
        """Learn the families that a key names."""
        if is_loop(value):
            return
        found = [IndexedName(match[1], tuple(map(self.axis_of, match[2].split(",")))) for match in _references(key)]
        if _holds_array(section, key, value):
            name = found[0].name if found else key.strip().removesuffix("(0)")
            shape, self.arrays[section, key] = entries_of(value, name, self.groups, self.folder)
            known = [self.families[name]] if name in self.families else []
            found = found or known or [IndexedName(name, tuple(map(self.axis_with, shape)))]
            if shape != (wanted := found[0].shape):
                sizes = (" by ".join(map(str, each)) for each in (shape, wanted))
                raise ModelError("this has {} entries, but its groups need {}.".format(*sizes))
        elif not found and section in _DECLARING:
            self.scalars.update(re.findall(NAME, key))
        for family in found:
            self.families.setdefault(family.name, family)
            if section in _DECLARING:
                self.declared.setdefault(family.name, section)

    def axis_of(self, subscript: str) -> Labels:
        if named := [labels for labels in self.groups if label_of(subscript) in labels]:
            return named[0]
        return self.range_of((re.findall(NAME, subscript) or ["i"])[0])

    def axis_with(self, length: int) -> Labels:
        fitting = [labels for labels in self.groups if len(labels) == length]
        return fitting[0] if len(fitting) == 1 else numbered(length)

    def table(self, section: str, table: Mapping[Any, Any]) -> dict[str, Any]:
        """Flows between the same states add up. Elsewhere an entry for one group overrides that for all."""
        flows: dict[str, list[Any]] = {}
        chosen: dict[str, tuple[int, str, Any]] = {}  # by name: for how many groups it was written, and as what
        for key, value in table.items():
            with within(f"[{section}] {quoted(key)[1:-1]}"):
                entries = list(self.entries(section, _spaced(str(key)), value))
                for name, entry in entries:
                    own = _DECORATION.sub("", name)
                    if section == "flows":
                        flows.setdefault(name.strip(), []).extend(entry if isinstance(entry, list) else [entry])
                    elif own not in chosen or len(entries) < chosen[own][0]:
                        chosen[own] = len(entries), name, entry
                    elif len(entries) == chosen[own][0]:
                        raise ModelError(f"{own} is given twice; remove one.")
        return flows or {name: entry for _, name, entry in chosen.values()}

    def entries(self, section: str, key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if is_loop(value):
            yield key, value
        elif (section, key) in self.arrays:
            members = self.families[re.split(r"[\[(]", key.strip())[0]].members
            yield from zip(members, [self.value(x, {}) for x in self.arrays[section, key]], strict=True)
        elif (name := key.strip()) in self.declared and name not in self.scalars:
            raise ModelError(f'{name} has an entry for each group; write "{name}[i]", or give a list.')
        else:
            ranges = {index: self.range_of(index) for index in self.free_indices(key)}
            self.copier.span(1, math.prod(map(len, ranges.values())), len(str(value)) * bool(ranges))
            for positions in product(*(range(1, len(labels) + 1) for labels in ranges.values())):
                indices = dict(zip(ranges, zip(positions, ranges.values(), strict=True), strict=True))
                sides = self.key(key, indices).replace("→", "->").split("->")
                if _ABSENT not in sides[0] and any(side.replace(_ABSENT, "").strip(" -") for side in sides):
                    yield "->".join(sides).replace(_ABSENT, ""), self.value(value, indices)

    def key(self, key: str, indices: Indices) -> str:
        for match in _references(key):
            key = key.replace(match[0], self.member(self.families[match[1]], match[2], indices), 1)
        return key

    def value(self, value: Any, indices: Indices) -> Any:
        if isinstance(value, list | tuple):  # several rates, a range, or a function, whose arguments stay
            return [part if isinstance(part, list | tuple) else self.value(part, indices) for part in value]
        if not isinstance(value, str):
            return value
        written = self.expression(value, indices)
        if _ABSENT not in written and not re.search("[<>=]", written):
            return written
        tree = parse(written, Scope(self.scalars, self.arities, is_open=True))
        return text(simplified(substitute(tree, {_ABSENT: Number(0.0)})))

    def expression(self, typed: str, indices: Indices, depth: int = 0) -> str:
        pieces, done = [], 0
        while head := _SUM.search(typed, done):
            if depth == limits.SUMS:
                raise ModelError(f"the nesting of sums passes {limits.SUMS} levels.")
            index, end = head[1], closing_bracket(typed, head.start(1))
            if head[0].endswith(")"):
                if index not in self.declared:
                    raise ModelError(f"{index} has no groups to sum over; write sum(j, ...) with the index j.")
                terms = list(self.families[index].members)
                self.copier.span(1, len(terms), len(index))
            else:
                body, labels = typed[head.end() : end].strip(), None if head[2] else self.range_of(index)
                span = self.copier.span(int(head[2] or 1), len(labels) if labels else int(head[3]), len(body))
                terms = [self.expression(body, {**indices, index: (at, labels)}, depth + 1) for at in span]
                terms = [f"({term})" if re.search(r"[<>=&|]|\b(and|or|not)\b", term) else term for term in terms]
            pieces += [self.words(typed[done : head.start()], indices), f"({' + '.join(terms)})"]
            done = end + 1
        return "".join([*pieces, self.words(typed[done:], indices)])

    def words(self, typed: str, indices: Indices) -> str:
        def written(match: re.Match[str]) -> str:
            name, subscripts = match.groups()
            if subscripts is not None:
                if name not in self.declared:
                    advice = f"those with groups are {listed(self.declared)}"
                    raise ModelError(f"{quoted(match[0])}: {name} is not declared with an index or a list; {advice}.")
                return self.member(self.families[name], subscripts, indices)
            if name in self.scalars or name in self.arities or not (name in indices or name in self.declared):
                return name
            if name in indices:
                return str(indices[name][0])
            if indices or self.declared[name] == "pars":
                raise ModelError(f"{name} has an entry for each group; write {name}[i] for one, or sum({name}).")
            return f"({' + '.join(self.families[name].members)})"

        return _WORD.sub(written, typed)

    def member(self, family: IndexedName, subscripts: str, indices: Indices) -> str:
        labels = []
        for subscript, axis in family.subscripts(subscripts):
            tree, names = index_tree(subscript)
            if tree is None or not names & indices.keys():
                if is_name(subscript) and len(subscript) == 1 and subscript not in axis:
                    raise ModelError(f"the index {subscript} has no value here; write sum({subscript}, ...) round it.")
                labels.append(family.label(subscript, axis))
                continue
            position = evaluate(tree, {name: indices.get(name, [math.nan])[0] for name in names})
            if not (math.isfinite(position) and position % 1 == 0):
                raise ModelError(f"the index {quoted(subscript)} is not a whole number; use only indices and + - *.")
            if len(names) == 1 and (over := indices[min(names)][1]) and len(over) != len(axis):
                cause = f"{family.name} has {len(axis)} entries where {min(names)} runs over {len(over)} groups"
                raise ModelError(f"{cause}; give it one for each.")
            if not 1 <= position <= len(axis):
                return _ABSENT
            labels.append(axis[int(position) - 1])
        return family.member(labels)
