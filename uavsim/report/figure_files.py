"""Saves figures as PNG and PDF. A second process writes the PDFs, and a PNG if it has time."""

import contextlib
import gc
import importlib
import itertools
import json
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import ScalarFormatter

from uavsim.report.painter import Painter

_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH"]
_PNG_COMPRESSION = 3  # Half the time of the usual 6.
_FIGURES_PER_COLLECTION = 8  # They hang in cycles, and a command pauses the collector.


@contextlib.contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    """A name may be in any script."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _plain_ticks(figure: Figure) -> None:
    """Mathematical text is slow to lay out, and only an axis with a power of ten needs it."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if type(formatter := axis.get_major_formatter()) is ScalarFormatter:
            formatter.set_locs(list(axis.get_majorticklocs()))
            formatter.set_useMathText(bool(formatter.get_offset()))


def _draft(figure: Figure) -> bytes:
    """Laying out is the slow part of drawing, so it is done once for both files."""
    FigureCanvasAgg(figure)
    _plain_ticks(figure)
    if engine := figure.get_layout_engine():
        with _missing_glyphs_allowed():
            engine.execute(figure)
    figure.set_layout_engine(None)
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    return pickle.dumps((figure, settings, fontManager.ttflist))  # A user may have added fonts.


@contextlib.contextmanager
def _without_font_layouts() -> Iterator[None]:
    """A PDF places each letter itself. To trim these tables would take a third of its time."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    dropped += _LAYOUT_TABLES
    try:
        yield
    finally:
        del dropped[-len(_LAYOUT_TABLES) :]


def _write(figure: Figure, path: Path) -> None:
    with _missing_glyphs_allowed():
        if path.suffix == ".png":
            figure.savefig(path, pil_kwargs={"compress_level": _PNG_COMPRESSION})
            return
        with _without_font_layouts():
            figure.savefig(path, metadata={"CreationDate": None})


def _write_draft(draft: Path, folder: Path) -> None:
    figure, settings, fontManager.ttflist = pickle.loads(draft.read_bytes())
    with matplotlib.rc_context(settings):
        _write(figure, folder / draft.name)
    draft.unlink()


@contextlib.contextmanager
def saving_figures(
    folder: Path, painter: Painter | None = None
) -> Iterator[Callable[[Figure, str], Path]]:
    """Yields a function that saves a figure under a name, and returns the PNG's path.

    The files are complete when the block ends. A caller may have started the `painter` early.
    """
    with painter or Painter() as painting:
        painting.start()
        count = itertools.count(1)

        def save(figure: Figure, name: str) -> Path:
            draft, png = _draft(figure), folder / f"{name}.png"
            is_behind = bool(painting.unwritten())
            painting.hand_over(draft, folder / f"{name}.pdf")
            _write(figure, png) if is_behind else painting.hand_over(draft, png)
            if not next(count) % _FIGURES_PER_COLLECTION:
                gc.collect()
            return png

        yield save
        painting.finish()
        # If the other process failed, these meet the same fault and report it, or succeed.
        for draft in painting.unwritten():
            _write_draft(draft, folder)


def main() -> None:
    """The painter's program."""
    importlib.import_module("matplotlib.backends.backend_pdf")
    gc.freeze()  # So that no collection looks at Matplotlib's own objects.
    for paths in iter(lambda: json.loads(sys.stdin.readline() or "[]"), []):
        _write_draft(*map(Path, paths))
