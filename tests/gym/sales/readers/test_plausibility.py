"""A column is taken for sales only if neither its name nor its values speak against that."""

import datetime

import numpy as np
import pytest

RANDOM = np.random.default_rng(0)
SOLD = RANDOM.poisson(6, 200)


def file(name, values=SOLD):
    days = (datetime.date(2024, 1, 1) + datetime.timedelta(row // 2) for row in range(len(values)))
    return [f"Date,Store,{name}", *(f"{day},{'AB'[row % 2]},{values[row]}" for row, day in enumerate(days))]


@pytest.mark.parametrize(
    "name",
    [
        *("Transaction", "ticket_number", "InvoiceNo", "Order", "EAN", "Money", "unitprice", "Sales ($)"),
        *("Umsatz", "Qty on hand", "Inventory units", "Lagerbestand", "Demand forecast", "Temperature"),
    ],
)
def test_a_name_that_speaks_against_sales(read, refusal, name):
    assert f"one of {name!r}, or --quantity 1" in refusal(file(name))
    assert read(file(name), quantity=name).demand.sum() == SOLD.sum()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.arange(200) + 5000, "only rise"),
        (SOLD.cumsum(), "only rise"),
        (np.arange(200) % 50 + 1, "identifiers"),
        (RANDOM.permutation(200), "identifiers"),
        (RANDOM.integers(10**6, 10**7, 200), "identifiers"),
        (60 - 4 * (np.arange(200) // 2 % 7) - SOLD // 4, "like a stock"),
        (RANDOM.choice([2.5, 3, 1.95], 200), "like money"),
    ],
)
def test_values_that_speak_against_sales(refusal, values, words):
    message = refusal(file("X", values))
    assert words in message
    assert "--quantity 1" in message


def test_a_named_column_with_such_values_is_read_with_a_note(read):
    assert "Check that 'Count' holds the units sold" in read(file("Count", SOLD.cumsum())).notes[1]


@pytest.mark.parametrize("name", ["Bottles", "Sales", "Orders", "Litres"])
def test_a_lone_neutral_name_is_a_guess(read, name):
    values = SOLD / 2 if name == "Litres" else SOLD
    assert f"That {name!r} holds the units sold is a guess" in read(file(name, values)).notes[1]
    assert "guess" not in " ".join(read(file(name, values), quantity=name).notes)


@pytest.mark.parametrize("name", ["Order quantity", "Tickets sold", "Transaction count"])
def test_a_word_for_a_quantity_outweighs_a_weak_doubt(read, name):
    assert len(read(file(name)).notes) == 1


def test_sales_of_any_size_or_trend_are_not_asked_about(read):
    random = np.random.default_rng(1)
    for rows in (24, 60, 400):
        for mean in (0.5, 5, 500, 5000):
            for growth in (0.6, 1, 1.5):
                means = mean * np.linspace(1, growth, rows) * random.gamma(30, 1 / 30, rows)
                assert read(file("Bottles", random.poisson(means))).cycles == rows // 2


def test_the_receipts_of_one_shop(read, refusal):
    rows = [
        "Date,Time,Transaction,Item",
        *(f"2024-01-0{k // 3 + 1},9:0{k},{k},{'xxy'[k % 3]}" for k in range(6)),
    ]
    assert "--quantity 1" in refusal(rows, where={"Item": "x"})
    assert read(rows, where={"Item": "x"}, quantity="1").histories == {"Sales": [2, 2]}
    assert "--site 1" in refusal(rows, quantity="1")
    assert read([*rows, "2024-01-03,,,"], site="1", quantity="1").histories == {"Sales": [3, 3]}


def test_values_of_a_filter_are_not_added_up_unasked(read, refusal):
    rows = ["Date,Place,Cups", "2024-01-01,N,1", "2024-01-01,S,2", "2024-01-01,W,5"]
    where = {"Place": ["N", "S"]}
    assert "--site Place " in refusal(rows, where=where)
    assert "--site Place " in refusal(rows, where=where, quantity="Cups")
    assert read(rows, where=where, site="Place").histories == {"N": [1], "S": [2]}
    assert read(rows, where=where, site="1").histories == {"Cups": [3]}
    assert read(["Date,Product,Cups", *rows[1:]], where={"Product": ["N", "S"]}).histories == {"Cups": [3]}


def test_columns_beside_the_sites(read):
    sales = read(["Date,A,Stock Street,Unit price,Receipt", "2024-01-01,1,2,3,4"])
    assert sales.names == ("A", "Stock Street")
    assert "may not be sites: 'Stock Street'" in " ".join(sales.notes)


@pytest.mark.parametrize(
    ("header", "cells", "mixed"),
    [
        ("item_nbr", ["11", "11", "12", "12"], True),
        ("Blend", ["x", "y", "x", "y"], True),
        ("Blend", ["x", "x", "y", "y"], False),
        ("Product", ["x", "X", "x", "x"], False),
        ("Item price", ["1", "2", "1", "2"], False),
    ],
)
def test_products_that_are_added_up(read, header, cells, mixed):
    rows = [f"Date,Site,Qty,{header}", *(f"2024-01-0{k // 2 + 1},A,1,{cell}" for k, cell in enumerate(cells))]
    assert (f"--where {header}=" in " ".join(read(rows).notes)) == mixed


def test_a_second_product_is_found_far_down_the_file(read):
    rows = ["Date,Site,Product,Qty", *["2024-01-01,A,x,1"] * 300, "2024-01-01,A,y,1"]
    assert "'Product' has 'x', 'y'" in read(rows).notes[1]
