"""Tables and plots for the generated pages of the manual. The same figures always give the same bytes."""
import textwrap
from pathlib import Path
from typing import Any, Iterable, Mapping, Sequence

import matplotlib
from matplotlib.figure import Figure

matplotlib.rcParams.update({
    "svg.hashsalt": "pairwatch", "svg.fonttype": "none", "font.size": 9, "legend.frameon": False,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "axes.axisbelow": True, "grid.alpha": 0.3,
})

Curves = Mapping[str, Sequence[float]]


def prose(text: str) -> str:
    """One paragraph, filled to the width of the manual."""
    return textwrap.fill(" ".join(text.split()), 116, break_on_hyphens=False, break_long_words=False)


def join(*blocks: str) -> str:
    return "\n\n".join(blocks)


def span(counts: list[int]) -> str:
    return f"{min(counts):,} to {max(counts):,}" if len(set(counts)) > 1 else f"{counts[0]:,}"


def table(header: Sequence[object], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """Columns after the first `text_columns` hold numbers, and are set to the right."""
    rule = ["---" if i < text_columns else "--:" for i in range(len(header))]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows))


def panels(count: int) -> tuple[Any, list[Any]]:
    """A figure, and its axes side by side."""
    figure = Figure(figsize=(8.5 if count > 1 else 6.5, 3.1), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def draw_curves(axes: Any, xs: Sequence[int], curves: Curves, **labels: str) -> None:
    """Marked points over a logarithmic x axis, with a tick at each."""
    for (name, ys), marker in zip(curves.items(), "os^Dv<>"):
        axes.plot(xs, ys, marker=marker, markersize=4, label=name)
    axes.set(xscale="log", **labels)
    axes.set_xticks(xs, [str(x) for x in xs])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    if len(curves) > 1:
        axes.legend()


def save_plot(figure: Any, docs: Path, name: str, description: str) -> str:
    """Returns the Markdown that shows it on a page in `docs`."""
    (docs / "plots").mkdir(parents=True, exist_ok=True)
    figure.savefig(docs / f"plots/{name}.svg", metadata={"Date": None, "Creator": None})
    return f"![{description}](plots/{name}.svg)"
