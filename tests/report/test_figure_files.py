"""The figure files of a report, most of which a second process writes."""

import shutil
import sys

import matplotlib
from matplotlib.figure import Figure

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
