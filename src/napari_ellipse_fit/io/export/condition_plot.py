"""The plot that compares conditions: their objects, and the means of their samples."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._messages import counted
from ...analysis.conditions import CONDITION, REPLICATE
from ...analysis.summary import (
    HALF_TURNS,
    RowGroups,
    measured_columns,
    summarize,
    summary_of,
    usual_replicate,
)
from ...table.columns import FILE_COLUMN

COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#f0e442")
MOST_DOTS = 2000  # Of one condition's objects, in a figure that is to stay small.
_NOUNS = {FILE_COLUMN: "image", "image": "image", REPLICATE: "replicate"}


def draw_conditions(
    ax: Any,
    table: pd.DataFrame,
    column: str,
    values: np.ndarray,
    replicate: str | None,
    statuses: Collection[str] | None,
    order: Sequence[object],
) -> pd.DataFrame:
    """Small dots are objects and large ones replicates; the bars, their mean ± SEM.

    Without replicates there are no bars, since objects are not independent. It returns
    the summary of what is shown.
    """
    replicate = replicate or usual_replicate(table)
    groups, jitter = RowGroups.of(table, CONDITION, statuses), np.random.default_rng(0)
    samples = groups.replicates(replicate) if replicate else groups.codes
    used = groups.kept & np.isfinite(values) & (samples >= 0)
    name, ink = column if column in HALF_TURNS else "value", ax.yaxis.label.get_color()
    codes, labels = in_order(groups, order), []
    for place, code in enumerate(codes):
        own = used & (groups.codes == code)
        rows = pd.DataFrame(
            {name: values[own], "sample": pd.factorize(samples[own])[0]}
        )
        count = f"n = {rows['sample'].nunique()}\n" if replicate else ""
        labels.append(
            f"{label_of(groups, code)}\n{count}{counted(len(rows), 'object')}"
        )
        if rows.empty:
            continue
        means = summarize(rows, "sample")["mean"]
        colours = np.resize(COLOURS, len(means))
        dots = rows.iloc[:: -(-len(rows) // MOST_DOTS)]
        x = place + jitter.uniform(-0.3, 0.3, len(dots))
        ax.scatter(x, dots[name], 6, colours[dots["sample"]], alpha=0.35, lw=0)
        x = place + np.linspace(-0.3, 0.3, len(means) + 2)[1:-1]
        ax.scatter(x, means, 40, colours, edgecolors="black", lw=0.8, zorder=3)
        if replicate:
            mean, sem = summarize(rows, replicate="sample").loc[0, ["mean", "sem"]]
            ax.errorbar(place, mean, sem, fmt="_", color=ink, ms=30, capsize=5, lw=1)
    _label(ax, labels)
    noun = _NOUNS.get(replicate or "", "sample")
    words = (
        f"Bars: mean ± SEM of n {noun}s (large dots)"
        if replicate
        else "Large dots: means"
    )
    ax.set_title(words, fontsize=8, color=ink)
    others = [n for n in measured_columns(table) if n not in (column, replicate)]
    shown = table.drop(columns=others)
    return summary_of(shown, CONDITION, replicate=replicate, statuses=statuses)


def in_order(groups: RowGroups, order: Sequence[object]) -> list[int]:
    """The codes of groups by condition: first those that are named, then the others."""
    conditions, first = groups.names[CONDITION].tolist(), []
    for wanted in [order] if isinstance(order, str) else order:
        codes = [k for k, c in enumerate(conditions) if wanted in (c, str(c))]
        if not codes:
            known = ", ".join(map(str, conditions))
            raise ValueError(f"there is no condition {wanted!r}; there are {known}")
        first += codes
    return [*dict.fromkeys([*first, *range(len(conditions))])]


def label_of(groups: RowGroups, code: int) -> str:
    """As it stands: matplotlib takes dollars for mathematics."""
    condition = groups.names[CONDITION][code]
    return "none" if pd.isna(condition) else str(condition).replace("$", r"\$")


def _label(ax: Any, labels: list[str]) -> None:
    """Labels that would run into each other are turned, and put on one line."""
    widest = max(len(line) for label in labels for line in label.splitlines())
    if widest * len(labels) > 44:
        lines = [label.replace("\n", ", ") for label in labels]
        ax.set_xticks(range(len(labels)), lines, rotation=30, ha="right", fontsize=7)
    else:
        ax.set_xticks(range(len(labels)), labels, fontsize=8)
    ax.set_xlim(-0.6, len(labels) - 0.4)
