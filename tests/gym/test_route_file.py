import codecs
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import small_routes
from vmi_gym import Customer, Empirical, InputError, NegativeBinomial, Poisson, Route
from vmi_gym.recent import Recent
from vmi_gym.route_file import route_from_dict, route_from_text, route_to_text
from vmi_gym.support import limits

SAMPLE = Path(__file__).parents[1] / "samples" / "route-format-1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")
ROUTE = Route(
    9,
    0.5,
    [
        Customer(5, Poisson(1.5), 0.25, 3, name='Café "Nord"', initial=2, terminal=0.75, travel=2.5),
        Customer(4, NegativeBinomial(2, 5), 1, 2),
        Customer(2, Empirical(pmf=[0.25, 0.5, 0.25]), 0, 1),
        Customer(6, Empirical(history=[3, 0, 7]), 2, 8),
    ],
    pickups=True,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "route.toml"


def test_the_sample_of_format_1_opens():
    assert Route.load(SAMPLE) == Route.load(str(SAMPLE)) == ROUTE


def test_the_sample_of_recent_demand_opens_and_is_saved_in_format_2():
    route = Route.load(SAMPLE.with_name("route-format-2-recent.toml"))
    assert [each.demand for each in route.customers] == [
        Recent([9, 8, 10, 9, 4, 5, 3, 4], "smoothed", 2),
        Recent([0, 3, 0, 0, 1, 0, 2, 0], "weighted", 8),
        Recent([2, 1, 3], "whole"),
    ]
    assert route.mean_demands == pytest.approx([3.805, 0.729, 2], abs=0.001)
    assert route.to_dict()["format"] == 2
    assert route_from_text(route_to_text(route)) == route


@given(st.booleans().flatmap(lambda divisible: small_routes(divisible=divisible, variants=True)))
def test_a_route_survives_writing(route):
    assert route_from_text(route_to_text(route)) == route


@pytest.mark.parametrize(
    "name",
    ["=1+1", "<b>", "[red]", "$x^$", 'a"b', "a\\n'b", "# x", '"""', " 東京 👩‍🔬\u2028", "[[customers]]"],
)
def test_names_are_saved_as_typed(name, path):
    route = replace(ROUTE, customers=[replace(ROUTE.customers[0], name=name), *ROUTE.customers])
    route.save(path)
    assert Route.load(path) == route


def test_comments_cannot_add_keys():
    text = route_to_text(ROUTE, "one\ntruck = 1\x00", ["a\rinitial = 1", "", "b\u2028x = 1", ""])
    assert route_from_text(text) == ROUTE


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8 * 2, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_however_it_was_saved(mark, encoding, line_end, path):
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert Route.load(path) == ROUTE


def test_a_code_page_is_not_guessed(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 9 has the byte 0xe9.*save the file as UTF-8"):
        Route.load(path)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("truck = 9", "truk = 9", "'truk' is not known. Did you mean 'truck'"),
        ("truck = 9", "Truck = 9", "Did you mean 'truck'"),
        ("storage = 4", "storge = 4", "stop 1: the key 'storge' is not known. Did you mean 'storage'"),
        ("poisson", "poison", "Did you mean 'poisson'"),
        ("penalty = 0.5", "", "penalty is missing"),
        ("penalty = 0.5", "penalty = nan", "penalty is NaN"),
        ("penalty = 0.5", "penalty = inf", "penalty is inf, which is infinite"),
        ("holding = 0.25", "holding = -1", "stop 0 .*Café.*holding is -1, which is negative: give 0 or more"),
        ("storage = 4", "storage = 4.5", "storage is 4.5, which is not a whole number: give 4 or 5"),
        ("[3, 0, 7]", "[3, 0.5]", r"history\[1\] is 0.5"),
        ("truck = 9", 'truck = "9"', "without quotes"),
        ("truck = 9", "truck = 2_000_000", "truck is 2000000, which is over the limit"),
        ("truck = 9", "truck = " + "9" * 5000, "too long"),
        ("truck = 9", "truck = " + "[" * 5000, "nest too deeply"),
        ("0.5, 0.25]", "0.5]", "pmf sums to 0.75, not 1"),
        ("variance = 5", "variance = 1", "variance is 1"),
        (", variance = 5", "", "demand is {'mean': 2}: write { poisson"),
        ("{ poisson = 1.5 }", "1.5", "demand is 1.5: write { poisson"),
        ("format = 1", "format = 3\nfleet = 3", "format is 3.*upgrade vmi-gym"),
        ("format = 1", "", "format is missing"),
        ("{ history", '{ method = "whole", history', "format is 1, which has no method.*format = 2"),
        ("{ history", '{ method = "smoothed", history', "give a half_life"),
        ("{ history", "{ half_life = 4, history", 'method = "smoothed", half_life = 4'),
        ("storage = 6", "storage = 6\ntruck = 3", "truck belongs to the route"),
        ("pickups = true", 'pickups = "yes"', "give true or false"),
        ("pickups = true", "pickups = True", "line 5.*true or false"),
        ("penalty = 0.5", "penalty = 0,5", "line 4.*decimal point"),
        ("penalty = 0.5", "penalty =\xa00.5", "retype the no-break space"),
        ("penalty = 0.5", "penalty = +\xa00.5 # é", "retype the no-break space"),
        ('"cycle"', "“cycle”", "retype the left double quotation mark"),
        ("[[customers]]", "[customers]", "double brackets"),
        ("[[customers]]\nstorage = 4", "storage = 4", "give each key once"),
        ("# Every", "```toml\n#", "Markdown fences"),
        ("7] }", "", "stops early"),
        ("7] }", "7] }" + "\n[[customers]]" * 5000, "5,004 customers, over the limit"),
        (TEXT, "\n", "the file is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_each_mistake_has_its_message(right, wrong, message, path):
    path.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(InputError, match=message) as caught:
        Route.load(path)
    assert str(caught.value).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("watr", "Did you mean 'water'"),
        ("~no-such-user/route.toml", "neither a file nor a built-in route"),
        ("a\0b", "neither a file"),
        ("a" * 5000, "neither a file"),
        (SAMPLE.parent, "cannot be read"),
        (None, "give a Route, a built-in name or a path"),
    ],
    ids=range(6),
)
def test_what_is_no_route_file(source, message):
    with pytest.raises(InputError, match=message):
        Route.load(source)


def test_a_built_in_name_wins_over_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROUTE.save("default")
    assert Route.load("default").truck == 8
    assert Route.load("./default") == Route.load(Path("default")) == ROUTE


def test_a_file_over_the_limit(path):
    with path.open("wb") as file:
        file.truncate(limits.ROUTE_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 16 MiB"):
        Route.load(path)


def read_or_refused(read, source):
    with suppress(InputError):
        route = read(source)
        assert route_from_text(route_to_text(route)) == route


pieces = st.binary(max_size=6) | st.sampled_from([b"-", b"e400", b"e-320", b'"', b"[", b"\n", b".", b"nan"])


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 12), pieces), min_size=1, max_size=3))
def test_fuzzed_bytes(tmp_path, edits):
    content = TEXT.encode()
    for place, cut, piece in edits:
        content = content[:place] + piece + content[place + cut :]
    (tmp_path / "fuzzed.toml").write_bytes(content)
    read_or_refused(Route.load, tmp_path / "fuzzed.toml")


def places(value):
    """Every (container, key) in a parsed file."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


scalars = st.one_of(st.integers(), st.floats(), st.booleans(), st.text(max_size=4), st.dates())
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(max_size=3), scalars, max_size=2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=150)
@given(st.integers(0, len(list(places(tomllib.loads(TEXT)))) - 1), values)
def test_fuzzed_values(place, value):
    table = tomllib.loads(TEXT)
    container, key = list(places(table))[place]
    container[key] = value
    read_or_refused(route_from_dict, table)
