"""Saves figures as PNG here, and as PDF in a second process: embedding fonts takes as long."""

import contextlib
import gc
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from uavsim.helper_process import start_helper

_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH"]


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


def _draft(figure: Figure, path: Path) -> bytes:
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    return pickle.dumps((figure, settings, path))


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


def _write_pdf(draft: Path) -> None:
    figure, settings, path = pickle.loads(draft.read_bytes())
    with matplotlib.rc_context(settings), _missing_glyphs_allowed(), _without_font_layouts():
        figure.savefig(path, metadata={"CreationDate": None})
    draft.unlink()


@contextlib.contextmanager
def saving_figures(folder: Path) -> Iterator[Callable[[Figure, str], Path]]:
    """Yields a function that saves a figure under a name, and returns the PNG's path.

    The PDFs are complete when the block ends.
    """
    with tempfile.TemporaryDirectory() as drafts:
        with start_helper(__name__, drafts, bufsize=0, stdin=subprocess.PIPE) as helper:

            def save(figure: Figure, name: str) -> Path:
                # Laying out is the slow part of drawing, so do it once for both files.
                FigureCanvasAgg(figure)
                _plain_ticks(figure)
                with _missing_glyphs_allowed():
                    if engine := figure.get_layout_engine():
                        engine.execute(figure)
                    figure.set_layout_engine(None)
                    Path(drafts, name).write_bytes(_draft(figure, folder / f"{name}.pdf"))
                    assert helper.stdin
                    with contextlib.suppress(OSError):
                        helper.stdin.write(f"{name}\n".encode())
                    figure.savefig(folder / f"{name}.png")
                return folder / f"{name}.png"

            yield save
        # If the other process failed, these meet the same fault and report it, or succeed.
        for draft in sorted(Path(drafts).iterdir()):
            _write_pdf(draft)


if __name__ == "__main__":
    gc.freeze()  # The report waits for this process, and the last collections are slow.
    for line in sys.stdin.buffer:
        _write_pdf(Path(sys.argv[1], line.decode().rstrip("\n")))
