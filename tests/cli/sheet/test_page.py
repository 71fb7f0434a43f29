"""The page in a real browser, at a phone's size."""

import csv
import os
import re
import shutil
from pathlib import Path

import pytest

from vmi_baselines import baseline
from vmi_gym import Customer, Poisson, Route

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on the PATH to open the page in")

NAMES = ["</script><b>x", "=1+1", 'Café, "Süd"', "Gym"]
WATER = Route(8, 0.5, [Customer(6, Poisson(2), 1, 4, name=name) for name in NAMES])
JUICE = Route(3, 0.5, [Customer(3, Poisson(1), 0.2, 4, name=name) for name in NAMES[1::2]])


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        flags = "gpu", "quic", "background-networking", "component-update", "sync"
        yield playwright.chromium.launch(
            executable_path=CHROMIUM,
            chromium_sandbox=not is_root,
            args=[f"--disable-{each}" for each in flags],
        )


@pytest.fixture
def page(browser):
    """A phone without a network. An error in a script, or a request for another file, fails the test."""
    size, faults = {"width": 360, "height": 640}, []
    with browser.new_context(viewport=size, is_mobile=True, has_touch=True, offline=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.endswith("/sheet.html") or faults.append(request.url))
        yield page
    assert faults == []


@pytest.fixture
def open_sheet(cli, page):
    """`open_sheet(...)` makes a sheet with these arguments, opens it, and returns the command's JSON."""
    WATER.save("water.toml")
    JUICE.save("juice.toml")

    def run(*arguments):
        result = cli("sheet", *arguments, "--out", "sheet.html", "--json").json
        page.goto(Path("sheet.html").absolute().as_uri())
        return result

    return run


def field(page, product, name):
    return page.locator(
        f"section:has(h3:text-is('{product}')) {'output' if name is None else f'[name={name}]'}"
    )


def test_a_whole_cycle_is_driven_and_makes_the_next_sheet(page, open_sheet):
    Path("left.csv").write_text("Stop,water,juice\nscript,3,\n=1+1,4,1\nCafé,5,\nGym,1,2\n", "utf-8")
    result = open_sheet("water.toml", "juice.toml", "--levels", "left.csv")
    routes, levels = {"water": WATER, "juice": JUICE}, {"water": [3, 4, 5, 1], "juice": [1, 2]}
    assert field(page, "water", "load").input_value() == str(result["routes"][0]["load"])
    loads = {"water": 7, "juice": 3}
    for product, load in loads.items():
        field(page, product, "load").fill(str(load))
    page.tap("#next")

    for name, found in zip(
        NAMES, [{"water": 0}, {"water": 1, "juice": 0}, {}, {"water": 0, "juice": 1}], strict=True
    ):
        assert page.inner_text("#place") == name
        for product, level in found.items():
            field(page, product, "found").fill(str(level))
        page.reload()
        for product, level in found.items():
            route, stop = routes[product], routes[product].names.index(name)
            levels[product][stop] = level
            obs = route.layout.observation(loads[product], stop, [levels[product]])
            drop = baseline("look-ahead", route).drops(obs).item()
            assert field(page, product, None).inner_text() == str(drop) != "0"
            levels[product][stop] += drop
            loads[product] -= drop
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.tap("#next" if found else "#skip")

    assert f"{loads['water']} water, {loads['juice']} juice" in page.inner_text("#cards")
    assert page.locator("#cards td:first-child").all_inner_texts()[1:] == NAMES
    assert page.locator("#paper tbody th").all_text_contents() == NAMES
    with page.expect_download() as download:
        page.tap("#next")
    download.value.save_as("left.csv")
    rows = csv.reader(Path("left.csv").read_text("utf-8-sig").splitlines())
    assert [row[0] for row in rows] == ["Stop", NAMES[0], "'=1+1", *NAMES[2:]]

    result = open_sheet("water.toml", "juice.toml", "--levels", "left.csv")
    # The skipped shelf has met another cycle's demand.
    levels["water"][2] = 5 - 2
    for product in routes:
        assert [each["level"] for each in result["stops"] if product in each["route"]] == levels[product]
    assert (result["notes"], page.inner_text("#place")) == ([], "Load the truck")


def test_another_amount_going_back_and_a_new_sheet(page, open_sheet):
    open_sheet("water.toml", "--levels", "0,0,0,0")
    field(page, "water", "load").fill("4")
    page.tap("#next")
    for found, drop, words in [
        ("", "", "0 to 6"),
        ("7", "", "0 to 6"),
        ("1", "5", "0 to 4"),
        ("4", "3", "0 to 2"),
    ]:
        field(page, "water", "found").fill(found)
        field(page, "water", "drop").fill(drop)
        page.tap("#next")
        assert words in page.inner_text("#warning")
    field(page, "water", "drop").fill("2")
    page.tap("#next")
    assert page.inner_text(".hint") == "2 on the truck."
    page.tap("#back")
    assert page.inner_text(".hint") == "In place of 0. That leaves 6 here, and 2 on the truck."
    page.tap("#skip")
    assert page.inner_text(".hint") == "4 on the truck."

    open_sheet("water.toml", "--levels", "0,0,0,0")
    assert field(page, "water", "load").input_value() != "4"
    page.tap("#next")
    assert field(page, "water", "found").input_value() == ""


def test_a_dozen_customers_print_on_one_page_with_the_same_tables(page, open_sheet):
    customers = [Customer(9, Poisson(4), 0.05, 1, name=f"Vending machine {number}") for number in range(12)]
    Route(50, 0.1, customers).save("dozen.toml")
    stops = open_sheet("dozen.toml")["stops"]
    assert re.findall(rb"/Count (\d+)", page.pdf(format="Letter")) == [b"1"]
    page.emulate_media(media="print")
    for stop, ranges in zip(stops, page.locator(".ranges").all_inner_texts(), strict=True):
        printed = []
        for first, last, level in re.findall(r"(\d+)–?(\d*)\+?\n(\d+)", ranges):
            assert int(first) == len(printed)
            printed += [int(level)] * (int(last or first) - int(first) + 1)
        assert printed + printed[-1:] * (len(stop["fill_to"]) - len(printed)) == stop["fill_to"]
