from pathlib import Path

import matplotlib
import pytest
from matplotlib import font_manager
from matplotlib.image import imread

from vmi_cli import terminal
from vmi_cli.plots import figure

# Matplotlib ships this font, and it has a letter that the default font lacks.
SPARE_FONT, RARE_LETTER = Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf"), "ᶁ"


def draw(path, name):
    with figure(path, 2, 1) as drawn:
        drawn.subplots().barh([name], [1])
    return path


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
def test_a_name_gets_a_font_that_can_draw_it_or_else_a_note(tmp_path, monkeypatch, capsys, ending):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    draw(tmp_path / f"boxes.{ending}", f"Shop {RARE_LETTER}")
    assert f"no installed font can draw {RARE_LETTER}" in capsys.readouterr().err
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(SPARE_FONT), __file__])
    draw(tmp_path / f"drawn.{ending}", f"Shop {RARE_LETTER}")
    assert capsys.readouterr().err == ""
    if ending != "png":
        assert b"STIXGeneral" in (tmp_path / f"drawn.{ending}").read_bytes()


def test_what_qualifies_the_output_is_written_under_the_picture(tmp_path):
    plain = imread(draw(tmp_path / "plain.png", "A"))
    terminal.qualify("Counted in cases of 2.")
    try:
        assert len(imread(draw(tmp_path / "cases.png", "A"))) > len(plain)
        assert "Counted in cases of 2." in draw(tmp_path / "cases.svg", "A").read_text(encoding="utf-8")
    finally:
        terminal.forget_qualifications()
