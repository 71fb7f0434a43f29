"""The weekly export: several files, and cycles that start on a visiting day."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pytest

from vmi_gym import InputError
from vmi_gym.sales import fit, read_sales, update

SATURDAY = datetime.date(2024, 1, 6)
SOLD = np.random.default_rng(0).poisson(1.5, (42, 2)) + np.array([1, 0])
WEEKS = dict(zip("AB", SOLD.reshape(6, 7, 2).sum(axis=1).T.tolist(), strict=True))
SIZES = {"truck": 30, "storage": 25, "holding": 0.05, "shortage": 1, "penalty": 0.1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(first, after, sites="AB", product="Water", more=""):
    """A row for each unit sold from day `first` to before day `after`."""
    rows = [
        f"{SATURDAY + datetime.timedelta(day)},{site},{product}"
        for day in range(first, after)
        for site in sites
        for _ in range(SOLD[day, "AB".index(site.upper())])
    ]
    path = Path(f"{first}-{after}-{sites}.csv")
    path.write_text("\n".join(["Date,Site,Product", *rows, more]))
    return path


@pytest.mark.parametrize(
    "parts",
    [
        [(0, 14), (14, 42)],
        [(20, 42), (0, 25), (10, 31, "ab")],
        [(0, 42), (5, 9), (0, 42)],
        [(0, 42, "A"), (0, 42, "B")],
    ],
)
def test_files_give_what_one_export_of_the_whole_time_gives(parts):
    sales = read_sales([export(*part) for part in parts], 7)
    assert (sales.histories, sales.start) == (WEEKS, SATURDAY)
    assert sum(note.startswith("Read with") for note in sales.notes) == 1
    assert not any("No file has" in note for note in sales.notes)


def test_files_may_differ_in_layout():
    rows = [f"{SATURDAY + datetime.timedelta(day)};{b};{a}" for day, (a, b) in enumerate(SOLD[:20])]
    Path("wide.csv").write_text("\n".join(["Day;B;A", *rows]))
    assert read_sales(["wide.csv", export(12, 42)], 7).histories == WEEKS


@pytest.mark.parametrize(("site", "day"), [("A", 12), ("B", 10 + int(SOLD[10:20, 1].argmin()))])
def test_a_conflict_is_refused(site, day):
    date, sold = SATURDAY + datetime.timedelta(day), SOLD[day, "AB".index(site)]
    assert site == "A" or sold == 0
    words = f"'{site}' on {date}: 0-20-AB.csv has {sold + 1}, and 10-42-AB.csv has {sold}"
    with pytest.raises(InputError, match=words):
        read_sales([export(0, 20, more=f"{date},{site},Water"), export(10, 42)], 7)


def test_a_missing_export_gets_a_note():
    notes = read_sales([export(0, 14), export(21, 42)], 7).notes
    assert any("No file has the days between 2024-01-19 and 2024-01-27" in note for note in notes)


def test_notes_name_their_files_and_do_not_flood():
    files = [export(day, day + 7, more=f"2024-01-{day + 6:02},A,Tea {day}") for day in range(0, 28, 7)]
    notes = read_sales(files, 7).notes
    assert [note.partition(":")[0] for note in notes if "added up" in note] == ["0-7-AB.csv", "7-14-AB.csv"]
    assert any("more such notes on '14-21-AB.csv', '21-28-AB.csv'" in note for note in notes)


def test_an_option_need_match_only_one_file():
    files = [export(0, 35), export(35, 42, "A", product="Tea")]
    sales = read_sales(files, 7, where={"Product": "Water"}, skip="B")
    assert sales.histories == {"A": [*WEEKS["A"][:5], 0]}
    with pytest.raises(InputError, match="no row has 'Milk'"):
        read_sales(files, 7, where={"Product": "Milk"})


def test_files_that_cannot_be_lined_up_are_refused():
    Path("numbered.csv").write_text("Site,W1,W2,W3\nA,1,2,3")
    Path("weeks.csv").write_text("Week,A\n2024-W01,1\n2024-W02,1")
    for other, words in (("numbered.csv", "no dates"), ("weeks.csv", "different lengths")):
        with pytest.raises(InputError, match=words):
            read_sales([export(0, 14), other], 7)


@pytest.mark.parametrize("start", ["2024-01-13", "2023-12-30", datetime.date(2024, 6, 1)])
def test_cycles_start_on_visiting_days(start):
    sales = read_sales(export(3, 42), 7, start=start)
    assert sales.histories == {name: weeks[1:] for name, weeks in WEEKS.items()}
    assert "The first cycle has only its last 4 days, and is dropped." in sales.notes


@pytest.mark.parametrize(
    ("content", "every", "start", "words"),
    [
        ("Date,A\n2024-01-01,1", 1, "Saturday", "such as 2025-01-31"),
        ("Date,A\n2024-01-01,1", "month", "2024-01-06", "follow the calendar"),
        ("Week,A\n2024-W01,1\n2024-W02,1", 7, "2024-01-06", "inside one of the file's periods"),
        ("Site,W1,W2,W3\nA,1,2,3", 7, "2024-01-01", "the file lacks"),
    ],
)
def test_a_start_that_cannot_be_kept_is_refused(refusal, content, every, start, words):
    assert words in refusal(content, every, start=start)


def test_an_update_keeps_the_weekday_until_it_is_told_another():
    fit(read_sales(export(3, 30), 7, start=SATURDAY), **SIZES).save("route.toml")
    assert '"format": 1' in Path("route.toml").read_text()
    assert update("route.toml", export(10, 42)).sales.histories["A"] == WEEKS["A"][2:]
    assert update("route.toml", start="2024-01-08").sales.start.weekday() == 0
    assert update("route.toml").sales.start.weekday() == 0
    assert update("route.toml", start="").sales.start == SATURDAY + datetime.timedelta(10)


def test_the_files_are_remembered_and_none_is_overwritten():
    files = [export(0, 20), export(15, 42)]
    fitted = fit(read_sales(files, 7), **SIZES)
    fitted.save("route.toml")
    assert update("route.toml").sales.histories == WEEKS
    with pytest.raises(InputError, match="the sales file itself"):
        fitted.save(files[1], overwrite=True)


def test_the_sample_s_record_of_several_files_is_read():
    shutil.copy(Path(__file__).parents[2] / "samples" / "route-fit-record-2.toml", "route.toml")
    export(3, 20), export(15, 42)
    assert update("route.toml").sales.histories["A"] == WEEKS["A"][1:]
