"""The arrows of a flow chart as the [flows] of a model."""


def flows_table(arrows):
    table = {}
    for arrow in arrows:
        table.setdefault(f"{arrow.source or ''} -> {arrow.target or ''}", []).append(arrow.rate)
    return table
