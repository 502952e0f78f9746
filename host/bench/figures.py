"""Figures that are saved as files of their own."""

from pathlib import Path

from matplotlib.figure import Figure

from host.io.output import whole_file


def save_figure(drawing: Figure, path: Path) -> None:
    with whole_file(path) as draft:
        drawing.savefig(draft, dpi=150)
