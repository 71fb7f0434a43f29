import datetime
import io
import zipfile

import openpyxl
import pytest
import xlsxwriter

from vmi_gym import TooLargeError
from vmi_gym.support import memory

DAYS = [datetime.datetime(2024, 1, 2, 18, 30), datetime.date(2024, 1, 3), "2024-01-04", 45296]
ROWS = [
    ["Date", "Store", "Qty"],
    *([day, 101, units] for day, units in zip(DAYS, (1, 2.125, "3", 4), strict=True)),
]
EXPECTED = {"101": [1, 2, 3, 4]}


def workbook(cells=None, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for place, value in (cells or {}).items():
        sheet[place] = value
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_dates_and_numbers_are_read_however_they_are_stored(read):
    assert read(workbook(Sales=ROWS)).histories == EXPECTED
    assert read(workbook(Sales=ROWS), decimal="comma", date_format="%m/%d/%Y").histories == EXPECTED


def test_a_table_away_from_the_corner_keeps_its_lines(read, refusal):
    moved = [[], [None, "Sales"], [], *([None, *row] for row in ROWS), [None, "Total", None, "=SUM(D5:D8)"]]
    assert read(workbook(Sales=moved)).histories == EXPECTED
    assert "line 6: Qty is '#N/A'" in refusal(workbook({"D6": "#N/A"}, Sales=moved))


@pytest.mark.parametrize(("value", "shown"), [("#DIV/0!", "#DIV/0!"), (True, "True"), ("=1+1", "=1+1")])
def test_a_cell_without_a_number_is_not_taken_for_a_blank(refusal, value, shown):
    assert f"line 5: Qty is {shown!r}, which is not a number" in refusal(workbook({"C5": value}, Sales=ROWS))


def test_formulas_as_a_spreadsheet_saves_them(read, refusal):
    def saved(cell):
        source = zipfile.ZipFile(io.BytesIO(workbook({"C5": 77}, Sales=ROWS)))
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
            for name in source.namelist():
                archive.writestr(name, source.read(name).replace(b'<c r="C5" t="n"><v>77</v></c>', cell))
        return copy.getvalue()

    assert read(saved(b'<c r="C5"><f>2+2</f><v>4</v></c>')).histories == EXPECTED
    assert read(saved(b'<c r="C5" t="str"><f>""</f><v></v></c>')).dropped == (1,)
    for formula in (b"<f>1/0</f>", b'<f t="shared" si="0"/>'):
        assert "line 5: Qty is '#N/A'" in refusal(saved(b'<c r="C5" s="0" t="e">%s<v>#N/A</v></c>' % formula))


def test_the_only_sheet_with_dates_is_read(read):
    content = workbook(About=[["Printed", DAYS[0]]], Empty=[], Old=ROWS[:3], Sales=ROWS, hidden=["Old"])
    assert read(content).histories == EXPECTED


def test_several_sheets_of_sales_need_a_choice(read, refusal):
    content = workbook(North=ROWS[:3], South=ROWS)
    assert "'North', 'South': choose one with --sheet" in refusal(content)
    assert read(content, sheet="south").histories == EXPECTED
    assert "Choose from: 'North', 'South'" in refusal(content, sheet="East")


def test_a_cut_file_or_another_archive_is_refused(refusal):
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("sales.csv", "Date,A")
    for content in (workbook(Sales=ROWS)[:-200], other.getvalue()):
        assert "not a whole xlsx workbook" in refusal(content)


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_is_taken(read, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**10)
    with pytest.raises(TooLargeError, match="clear any cells far from the table"):
        read(workbook({"XFD1048576": 1}, Sales=ROWS))


def written(header, *rows, mode="auto", edit=lambda sheet: None):
    """A workbook from XlsxWriter. A cell that is a pair is a formula and the value to store with it."""
    with xlsxwriter.Workbook(saved := io.BytesIO(), {"in_memory": True}) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, header.split(","))
        for line, row in enumerate(rows, 1):
            for column, cell in enumerate([f"2024-01-0{line}", *row]):
                sheet.write(line, column, *((cell[0], None, cell[1]) if isinstance(cell, tuple) else [cell]))
        edit(sheet)
    return saved.getvalue()


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("name", ["Qty", "Bottles"])
def test_the_zero_of_a_formula_that_was_never_calculated_is_no_sale(refusal, mode, name):
    message = refusal(written(f"Date,Site,{name}", ["A", 3], ["A", "=1+2"], ["A", "=2+2"], mode=mode))
    assert f"line 3: {name} is '=1+2'" in message
    assert "never calculated" in message


def test_every_cell_of_an_array_formula_that_was_never_calculated_is_refused(refusal):
    def fill(sheet):
        sheet.write_array_formula("C2:C3", "{=2*D2:D3}")

    assert "line 3: Qty is '=2*D2:D3'" in refusal(written("Date,Site,Qty", ["A"], ["A"], edit=fill))


def test_formulas_that_were_given_their_values_are_read(read):
    sales = read(written("Date,Site,Qty", ["A", ("=1+2", 3)], ["A", ("=1-1", 0)]))
    assert sales.histories == {"A": [3, 0]}
    assert "are read as 0: line 3" in " ".join(sales.notes)


def test_formulas_in_a_column_that_is_not_read_do_no_harm(read):
    assert read(written("Date,Site,Qty,Revenue", ["A", 3, "=2*C2"])).histories == {"A": [3]}
    assert read(written("Date,A,B,Total", [1, 2, "=B2+C2"])).histories == {"A": [1], "B": [2]}


def test_hidden_rows_are_counted_with_a_note(read):
    def hide(sheet):
        for row in (2, 7):
            sheet.set_row(row, options={"hidden": True})

    sales = read(written("Date,Site,Qty", ["A", 1], ["A", 2], ["A", 3], edit=hide))
    assert sales.histories == {"A": [1, 2, 3]}
    assert "hidden are counted, 1 row in all: line 3." in " ".join(sales.notes)


def test_dates_across_the_top_of_a_sheet(read):
    rows = [["Store", *(datetime.date(2024, 1, day) for day in range(1, 5))], [101, 1, 2, 3, 4]]
    assert read(workbook(About=[["Printed", DAYS[0]]], Sales=rows)).histories == EXPECTED
