"""The three figures of docs/performance.md."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import sw
from hw.rys.quartet import ALL_CLASSES, CANONICAL_CLASSES
from sim.bench import Row
from sim.golden import golden_eris
from sim.lattice import lattice_quartets
from sim.throughput import relative_error

_NAMES = [quartet.name for quartet in CANONICAL_CLASSES]
_SIZES = np.array([quartet.n_eri for quartet in CANONICAL_CLASSES])
_ERROR_BITS = (8, 12, 16, 20, 24, None)
_ERROR_QUARTETS = 32


def rate_plot(path: Path, one: list[Row], four: list[Row], pairs: list[Row]) -> None:
    figure, axes = _by_class("Integrals per clock cycle at 16 bits: simulated RTL, against the paper's model")
    for rows, label, colour in ((pairs, "pairs", "C2"), (four, "4 channels", "C0"), (one, "1 channel", "C9")):
        rates = [row["integrals_per_cycle"] for row in rows]
        if rows is pairs:
            axes.plot(rates, "^", ms=4, color=colour, label="4 channels, pairs (primitive integrals)")
            continue
        axes.plot(rates, "o", ms=4, color=colour, label=label)
        axes.plot(_SIZES / [row["limit_cycles"] for row in rows], lw=1, color=colour, label="its memory limit")
    axes.plot(
        _SIZES / [row["paper_best_cycles"] for row in one], "s-", ms=3, lw=1, color="C3", label="Wu et al., best case"
    )
    axes.set_ylabel("integrals per cycle")
    axes.legend(loc="lower right", ncols=2)
    save(figure, path)


def error_plot(path: Path) -> None:
    figure, axes = _by_class("Worst error of the bit-exact model on the paper's lattice, against float64")
    quartets = lattice_quartets(_ERROR_QUARTETS)
    golden = [golden_eris(quartet, *quartets) for quartet in CANONICAL_CLASSES]
    for bits in _ERROR_BITS:
        found = (sw.primitive_eris(name, *quartets, bits=bits) for name in _NAMES)
        axes.plot(
            list(map(relative_error, found, golden)), "o-", ms=3, lw=1, label=f"{bits} bits" if bits else "float32"
        )
    axes.set_ylabel("share of the quartet's largest integral")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    save(figure, path)


def resource_plot(path: Path, rows: list[Row]) -> None:
    """All 256 classes, each with the figures of its canonical datapath."""
    by_name = {row["class"]: row for row in rows}
    sides = [quartet.name[2:] for quartet in ALL_CLASSES[:16]]
    figure = Figure(figsize=(13, 4.3), layout="constrained")
    figure.suptitle("Resources at 4 channels and 16 bits, counted in the emitted Verilog; dots mark canonical classes")
    titles = {"dsp": "DSPs", "m20k": "M20Ks", "registers": "Registers"}
    for axes, (key, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        grid = np.reshape([by_name[quartet.canonical.name][key] for quartet in ALL_CLASSES], (16, 16))
        figure.colorbar(axes.imshow(grid, norm=LogNorm() if key == "registers" else None), shrink=0.8)
        axes.plot(*np.transpose([divmod(ALL_CLASSES.index(q), 16)[::-1] for q in CANONICAL_CLASSES]), "w.", ms=3)
        axes.set(title=title, xlabel="|cd]", ylabel="[ab|")
        axes.set_xticks(range(16), sides, fontsize=8)
        axes.set_yticks(range(16), sides, fontsize=8)
    save(figure, path)


def _by_class(title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, yscale="log", xlim=(-1, len(_NAMES)))
    axes.set_xticks(range(len(_NAMES)), _NAMES, rotation=90, fontsize=8, family="monospace")
    axes.grid(alpha=0.25)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100, metadata={"Software": None})
