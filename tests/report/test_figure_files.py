"""The figure files of a report, most of which a second process writes."""

import shutil
import sys
import weakref

import matplotlib
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from uavsim.garbage import collector_paused
from uavsim.report import figure_files
from uavsim.report.style import RC_PARAMS


def _saved(folder):
    folder.mkdir()
    with figure_files.saving_figures(folder) as save, matplotlib.rc_context(RC_PARAMS):
        for name in ("first", "zweite größe"):
            figure = Figure(layout="constrained")
            figure.subplots().set(xlabel=name, yscale="log")
            assert save(figure, name) == folder / f"{name}.png"
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_either_process_writes_the_same_files_with_embedded_fonts(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(figure_files, "_write_draft")  # So this process cannot stand in.
        by_helper = _saved(tmp_path / "helper")
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    assert _saved(tmp_path / "here") == by_helper
    assert len(by_helper) == 4
    assert b"/FontFile2" in by_helper["first.pdf"]
    assert b"/Type3" not in by_helper["first.pdf"]


def test_a_png_is_the_same_whether_or_not_the_second_process_has_time_for_it(tmp_path):
    with figure_files.saving_figures(tmp_path) as save, matplotlib.rc_context(RC_PARAMS):
        for name in ("handed over", "kept"):
            figure = Figure(layout="constrained")
            figure.subplots().plot([0, 1], [0, 4e9], label="a")
            figure.legend(loc="outside upper center")
            save(figure, name)
    assert (tmp_path / "kept.png").read_bytes() == (tmp_path / "handed over.png").read_bytes()


def test_a_power_of_ten_stays_mathematical_and_plain_ticks_do_not(tmp_path):
    with figure_files.saving_figures(tmp_path) as save, matplotlib.rc_context(RC_PARAMS):
        axes = Figure(layout="constrained").subplots()
        axes.plot([0, 1], [0, 4e9])
        save(axes.figure, "large")
    assert "10^{9}" in axes.yaxis.get_offset_text().get_text()
    assert "0.2" in [label.get_text() for label in axes.get_xticklabels()]


def test_a_font_that_the_user_has_added_reaches_the_second_process(tmp_path, monkeypatch):
    font = TTFont(fontManager.findfont("DejaVu Serif"))
    for record in font["name"].names:
        record.string = "PaperFont" if record.nameID in (1, 4, 6, 16) else record.string
    font.save(tmp_path / "paper.ttf")
    monkeypatch.setattr(fontManager, "ttflist", [*fontManager.ttflist])
    fontManager.addfont(tmp_path / "paper.ttf")
    with matplotlib.rc_context({"font.family": "PaperFont"}):
        assert b"PaperFont" in _saved(tmp_path / "out")["first.pdf"]


def test_a_users_automatic_layout_changes_no_figure(tmp_path):
    with matplotlib.rc_context({"figure.autolayout": True}):
        automatic = _saved(tmp_path / "automatic")
    assert automatic == _saved(tmp_path / "plain")


def test_finished_figures_are_freed_while_the_collector_is_paused(tmp_path):
    with figure_files.saving_figures(tmp_path) as save, collector_paused():
        first = weakref.ref(figure := Figure(figsize=(1, 1)))
        for number in range(9):
            save(figure, str(number))
            figure = Figure(figsize=(1, 1))
        assert first() is None
