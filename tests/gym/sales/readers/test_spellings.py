"""One set of sales, saved in many ways."""

import datetime
import re

import pytest
from babel import Locale
from babel.dates import format_date

from vmi_gym.sales.readers.month_names import LANGUAGES, calendar_words

START = datetime.date(2024, 1, 25)
DAYS = [START + datetime.timedelta(offset) for offset in range(21)]
EXPECTED = {"Café": [7, 7, 7], "Gym, East": [21, 70, 119]}


def table(separator=",", spell=str):
    rows = [("Date", "Site", "Qty")]
    for offset, day in enumerate(DAYS):
        rows += [(spell(day), "Café", "1"), (spell(day), "Gym, East", str(offset))]
    return "".join(
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row) + "\n" for row in rows
    )


CLEAN = table()
HEADER, BODY = CLEAN.split("\n", 1)
FILES = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{f"separator {each!r}": table(each) for each in ";\t|"},
    "spaces": table(" ; "),
    "sep line": "sep=;\n" + table(";"),
    "titles": "Sales by day, all sites\nPrinted,2024-03-01,Page,1\n\n" + CLEAN,
    "titles with commas": "Smith, Jones, Ltd\nSales, daily, all\n" + table(";"),
    "groups above the header": "When,What,What\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "totals": CLEAN + ",Café total,21\nGrand Total,,231\n",
    "footer": CLEAN + "\nPrinted by the till\n(42 rows)\n",
    "two files joined": CLEAN.replace("2024-02-01", f"\ufeff{HEADER}\n2024-02-01", 1),
    "reversed": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
    "other headings": "order_date,Store Name,UNITS SOLD\n" + BODY,
    "line break in quotes": CLEAN.replace("Gym, East", "Gym,\nEast"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_way_a_file_is_saved_does_not_change_the_result(read, name):
    assert read(FILES[name], 7).histories == EXPECTED


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
        *("%d %B %Y", "%A, %B %d, %Y", "%b %dth %Y", "%d%b%Y", "%Y年%m月%d日", "%a %b %d 23:59:59 UTC %Y"),
        *("%Y-%m-%dT23:30:00.123-05:00", "%Y-%m-%dT00:30:00Z", "%m/%d/%Y 11:05 PM", "%d.%m.%Y, 7:15"),
    ],
)
def test_date_spellings(read, pattern):
    sales = read(table(spell=lambda day: day.strftime(pattern)), 7)
    assert (sales.start, sales.histories) == (START, EXPECTED)
    year = [START + datetime.timedelta(offset) for offset in range(0, 400, 3)]
    sales = read(["Date;A", *(f"{day.strftime(pattern)};{day.day}" for day in year)])
    assert sales.histories["A"][::3] == [day.day for day in year]


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: str(45316 + days),
        lambda days: f"{45316.75 + days}",
        lambda days: str(1706184000 + 86400 * days),
    ],
)
def test_serial_days_and_unix_time(read, spell):
    sales = read(table(spell=lambda day: spell((day - START).days)), 7)
    assert (sales.start, sales.histories) == (START, EXPECTED)


@pytest.mark.parametrize("language", LANGUAGES)
def test_months_in_other_languages(read, language):
    days = [datetime.date(2023, month, 5) for month in range(1, 13)]
    for style in ("d MMM yy", "long", "full"):
        rows = [f"{format_date(day, style, language)};{day.month}" for day in days]
        assert read(["Date;Qty", *rows], "month").histories["Qty"] == list(range(1, 13))


def test_no_month_name_is_another_month_in_a_second_language():
    months = {}
    for language in LANGUAGES:
        assert len(Locale.parse(language).months["format"]["wide"]) == 12
        for word, month in calendar_words(language).items():
            assert not month or months.setdefault(word, month) == month, word


def test_day_and_month_are_never_guessed(read, refusal):
    rows = ["Date,A", "01/02/2024,1", "01/03/2024,2"]
    message = refusal(rows)
    assert "line 2: Date is '01/02/2024'" in message
    assert "--date-format %d/%m/%Y for 01 February 2024, or --date-format %m/%d/%Y for 02 January" in message
    assert read(rows, date_format="%m/%d/%Y").histories == {"A": [1, 2]}
    assert read(rows, date_format="DD/MM/YYYY").cycles == 30
    timed = ["Date,A", "1.2.24 10:00,1", "2.2.24 11:00,2"]
    assert "--date-format %d/%m/%y" in refusal(timed)
    assert read(timed, date_format="%d/%m/%y").histories == {"A": [1, 2]}


def test_dates_in_two_orders_are_refused(refusal):
    message = refusal(["Date,A", "13/01/2024,1", "01/14/2024,2"])
    assert "line 3: Date is '01/14/2024', month first, but line 2: Date is '13/01/2024', day first" in message


def test_dates_that_a_spreadsheet_half_converted_are_refused(read, refusal):
    swapped = table(spell=lambda day: day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y"))
    assert "a spreadsheet has swapped their day and month" in refusal(swapped, 7)
    mixed = table(spell=lambda day: day.strftime("%Y-%m-%d" if day.day <= 12 else "%d/%m/%Y"))
    assert read(mixed, 7).histories == EXPECTED


@pytest.mark.parametrize("pattern", ["%Y-%j", "%d%m%Y", "%d.%m.%Y %H.%M", "%G-W%V-%u"])
def test_an_unusual_spelling_needs_its_format(read, refusal, pattern):
    content = table(spell=lambda day: day.strftime(pattern))
    assert "--date-format" in refusal(content, 7)
    assert read(content, 7, date_format=pattern).histories == EXPECTED


@pytest.mark.parametrize("line", [2, 3, 43])
@pytest.mark.parametrize("cell", ["2024-02-30", "soon", "", "12", "Jan 2024"])
def test_a_cell_that_is_not_a_date_is_reported_with_its_line(refusal, line, cell):
    rows = CLEAN.splitlines()
    rows[line - 1] = cell + rows[line - 1][10:]
    assert f"line {line}: Date is {repr(cell) if cell else 'blank'}" in refusal(rows, 7)


@pytest.mark.parametrize(
    "cell", ["n/a", "NaN", "inf", "-", "3 pcs", "$3", "#DIV/0!", "1_000", "1.2.3", "1e99"]
)
def test_a_cell_that_is_not_a_number_is_reported_with_its_line(refusal, cell):
    content = f'Title\n\n{CLEAN}2024-02-01,"Two\nlines",1\n2024-02-01,Café,{cell}\n'
    assert f"line 48: Qty is {cell!r}" in refusal(content, 7)


@pytest.mark.parametrize(
    ("cells", "history"),
    [
        (["1,5", "2,5"], [2, 2]),
        (["1.200", "2,0"], [1200, 2]),
        (["1,200", "2.0"], [1200, 2]),
        (["13,407", "0,593"], [13, 1]),
        (["1\xa0200", "1'300.0"], [1200, 1300]),
        (["1.234,0", "+3"], [1234, 3]),
        (["1.2e2", "１２"], [120, 12]),
    ],
)
def test_one_cell_shows_the_decimal_mark_of_all(read, cells, history):
    assert read(["Date;A", f"2024-01-01;{cells[0]}", f"2024-01-02;{cells[1]}"]).histories == {"A": history}


def test_a_decimal_mark_that_nothing_shows_is_asked_for(read, refusal):
    rows = ["Date;A", "2024-01-01;3", "2024-01-02;1,200"]
    assert "line 3: A is '1,200', which is 1200 with a decimal point and 1.2 with" in refusal(rows)
    assert read(rows, decimal="point").histories == {"A": [3, 1200]}
    assert read(rows, decimal=",").histories == {"A": [3, 1]}
    assert read(["Date,A", "2024-01-01,1.200"]).histories == {"A": [1]}
    assert "use one mark" in refusal(["Date;A", "2024-01-01;1.5", "2024-01-02;1,5"])


@pytest.mark.parametrize(("name", "encoding"), [("Вокзал", "cp1251"), ("图书馆", "gbk"), ("ホテル", "cp932")])
def test_another_alphabet_s_code_page_is_asked_for(read, refusal, name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    assert "line 2 is neither UTF-8 nor Western European" in refusal(content, 7)
    assert read(content, 7, encoding=encoding).histories[name] == [7, 7, 7]


def test_what_is_passed_over_or_assumed_is_noted(read):
    for name, words in {
        "cp1252": "read as Windows-1252",
        "titles": "titles: line 1, 2",
        "totals": "totals: line 44, 45",
        "footer": "remarks: line 45, 46",
    }.items():
        assert words in " ".join(read(FILES[name], 7).notes)


def test_all_bad_dates_are_reported_in_one_run(refusal):
    rows = CLEAN.splitlines()
    for line, cell in {3: "soon", 8: "2024-02-30", 20: "", 31: "soon"}.items():
        rows[line - 1] = cell + rows[line - 1][10:]
    message = refusal(rows, 7)
    assert re.findall(r"line (\d+): Date is", message) == ["3", "8", "20", "31"]
    many = refusal([*CLEAN.splitlines(), *(f"2024-13-{k},Café,1" for k in range(100))], 7)
    assert (many.count("Date is"), many.splitlines()[-1]) == (21, "  and 79 more")


def test_all_dates_in_the_rarer_order_and_all_bad_numbers_are_reported(refusal):
    cells = ["13/01/2024", "01/14/2024", "15/01/2024", "16/01/2024", "01/17/2024"]
    assert "line 6: Date is '01/17/2024'" in refusal(["Date,A", *(f"{cell},1" for cell in cells)])
    message = refusal(["Date,A,B", "2024-01-01,1,x", "2024-01-02,1,2", "2024-01-03,y,2", "2024-01-04,1,2"])
    assert re.findall(r"line (\d+): (.) is", message) == [("2", "B"), ("4", "A")]
