import errno
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from vmi_gym import InputError
from vmi_gym.support.exports import write_csv, write_json
from vmi_gym.support.outputs import remove_own, require_replaceable, require_writable

SAMPLES = Path(__file__).parents[2] / "samples"
HAVING = {"csv": ["value", "cost"], "json": ["rows"], "page": ["<title>Ours"]}
ROUTE = (SAMPLES / "route-format-1.toml").read_text(encoding="utf-8")
FILES = [
    ("route", lambda path: path.write_text(ROUTE, "utf-8")),
    ("route", lambda path: path.write_text(ROUTE, "utf-16")),
    ("route", lambda path: path.write_text("# mine, edited\r\ntruck=8\r\n", "utf-8-sig")),
    ("solution", lambda path: shutil.copy(SAMPLES / "solution-format-1.safetensors", path)),
    ("agent", lambda path: shutil.copy(SAMPLES / "agent-format-1" / "agent.json", path)),
    *(
        ("picture", lambda path, kind=kind: Figure().savefig(path, format=kind))
        for kind in ("png", "svg", "pdf")
    ),
    ("csv", lambda path: write_csv(path, ["value", "cost", "more"], [[1, 2, 3]])),
    ("json", lambda path: write_json(path, {"format": 1, "rows": []})),
    ("page", lambda path: path.write_text("<!DOCTYPE html><title>Ours</title><svg>")),
    (None, lambda path: path.write_text("Date,Site,value\n2024-01-01,A,3\n")),
    (None, lambda path: write_json(path, {"name": "rows"})),
    (None, lambda path: path.write_text("<!DOCTYPE html><title>Mine</title>")),
    (None, lambda path: path.write_text("%PDF-1.7 a thesis")),
    (None, lambda path: shutil.copy(next((SAMPLES / "agent-format-1").glob("*.safetensors")), path)),
    (None, lambda path: path.write_text("notes")),
]


@pytest.mark.parametrize(("own", "write"), FILES)
def test_a_file_may_be_replaced_only_by_its_own_kind_whatever_its_name(tmp_path, own, write):
    path = tmp_path / "file.png"
    write(path)
    content = path.read_bytes()
    for kind in ("route", "solution", "agent", "picture", "csv", "json", "page"):
        require_replaceable(path, kind, True, having=HAVING.get(kind, ()))
        if kind == own:
            require_replaceable(path, kind, False, having=HAVING.get(kind, ()))
        else:
            with pytest.raises(InputError, match=r"file\.png is .*--overwrite"):
                require_replaceable(path, kind, False, having=HAVING.get(kind, ()))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)
    remove_own(path, "picture")
    assert path.exists() == (own != "picture")


def test_where_nothing_would_be_lost_nothing_is_refused_or_made(tmp_path):
    (tmp_path / "empty").touch()
    for path in (tmp_path / "empty", tmp_path / "new" / "file", os.devnull):
        require_replaceable(path, "solution", False)
    assert [each.name for each in tmp_path.iterdir()] == ["empty"]


def test_an_ending_that_is_no_picture_s_is_refused_before_the_work(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf"):
        require_replaceable(tmp_path / "plot.jpeg", "picture", True)


def test_a_folder_that_denies_access_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def deny(path, *_):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "open", deny)
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("tempfile retries on Windows"))
    with pytest.raises(PermissionError, match="takes no files"):
        require_writable(tmp_path / "out")
    assert len(tried) == 1


def test_a_file_larger_than_the_free_space_is_refused(tmp_path):
    with pytest.raises(OSError, match="MB are needed"):
        require_writable(tmp_path / "out", size=2 * shutil.disk_usage(tmp_path).total)
    assert list(tmp_path.iterdir()) == []
