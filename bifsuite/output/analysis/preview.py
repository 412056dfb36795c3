"""What a long analysis says of its equilibria before it goes on."""

from collections import Counter

from bifsuite.model.messages import printable
from bifsuite.output.text import joined, number
from bifsuite.studies.preview import Preview

_MOST_POINTS = 12
_KINDS = {True: " endemic", False: " disease-free", None: ""}


def preview(found: Preview) -> str:
    def place(value: float, r0: float | None) -> str:
        return f"{found.vary} = {number(value)}" + ("" if r0 is None else f", R0 = {number(r0)}")

    what, (low, high) = "Periodic solutions" if found.periodic else "Equilibria", map(number, found.span)
    lines = [f"{what} so far, for {found.vary} from {low} to {high}. The search for other attractors goes on."]
    if alike := Counter(found.equilibria).items():
        counts = (f"{count} {'stable' if stable else 'unstable'}{_KINDS[kind]}" for (kind, stable), count in alike)
        lines.append(f"  at {place(*found.own)}: {joined(counts)}")
    lines += [f"  {kind} at {place(value, r0)}" for kind, value, r0 in found.points[:_MOST_POINTS]]
    if more := found.points[_MOST_POINTS:]:
        lines.append(f"  and {len(more)} more")
    return "\n".join(map(printable, lines))
