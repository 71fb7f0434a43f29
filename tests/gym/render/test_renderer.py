import pickle
import warnings

import gymnasium as gym
import pytest
from matplotlib import font_manager, pyplot
from matplotlib.figure import Figure

from vmi_gym import Customer, Poisson, Route
from vmi_gym.render.renderer import as_text
from vmi_gym.render.scene import Scene

NAMES = ["=1+1", "<b>", "[red]", "$x^$", 'a"b']
ODD = Route(8, 1, [Customer(6, Poisson(2), 1, 4, name=name) for name in NAMES])


def started(mode, **options):
    env = gym.make("VMIAlloc-v0", render_mode=mode, **options)
    env.reset(seed=0)
    return env


def test_text():
    env = gym.make("VMIAllocFinite-v0", route="mixed", render_mode="ansi")
    env.reset(options={"levels": [1, 0, 2]})
    env.step(1)
    assert env.render().splitlines() == [
        "Truck at stop 1 with 3 of 4, cycles left: 10",
        "        [##.]  2/3 A",
        "truck > [....] 0/4 B",
        "        [##]   2/2 C",
    ]


def test_names_stay_text():
    assert [line.split()[-1] for line in started("ansi", route=ODD).render().splitlines()[1:]] == NAMES
    labels = Scene(Figure(), ODD).figure.axes[1].get_xticklabels()
    assert [(label.get_text(), label.get_parse_math()) for label in labels] == [
        (name, False) for name in NAMES
    ]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "route", [ODD, Route(8, 1, ODD.customers * 2), Route.uniform(70, 140, 6, 2, 1, 4, 4)], ids=str
)
def test_a_frame_shows_the_state_and_nothing_of_earlier_frames(route):
    env = started("rgb_array", route=route)
    first = env.render()
    env.step(3)
    second = env.render()
    assert (second.shape, second.dtype) == ((320, 640, 3), "uint8")
    assert (second != first).any()
    assert (pickle.loads(pickle.dumps(env)).render() == second).all()


def test_human_mode_prints_where_there_is_no_screen(capsys):
    pyplot.switch_backend("agg")
    figures = pyplot.get_fignums()
    env = started("human")
    env.step(3)
    env.close()
    assert "Truck at stop 1 with 5 of 8" in capsys.readouterr().out
    assert pyplot.get_fignums() == figures


def test_a_batch_has_a_frame_for_each_copy():
    env = gym.make_vec("VMIAlloc-v0", 2, render_mode="ansi")
    env.reset()
    env.step([1, 2])
    assert [frame.split()[5] for frame in env.render()] == ["7", "6"]


def test_rendering_without_a_mode_warns():
    with pytest.warns(UserWarning, match="needs a render_mode"):
        assert started(None).unwrapped.render() is None


def test_the_depot_shows_its_stock_and_orders():
    route = Route.load("depot-slow")
    state = route.layout.observation(0, 3, [1, 0, 4], depot_stock=6, on_order=[0, 7, 0])
    assert as_text(route, state).splitlines()[:2] == [
        "Truck at the depot with 0 of 6",
        "truck > [#####...............]  6/24 depot, 7 due in 2",
    ]
    scene = Scene(Figure(), route)
    scene.show(state, "")
    assert {"6/24", "7 due in 2"} <= {text.get_text() for axes in scene.figure.axes for text in axes.texts}


def test_a_name_gets_a_font_that_can_draw_it(monkeypatch):
    # Matplotlib ships this font, which has a letter that its usual one lacks.
    spare = font_manager.findfont("STIXGeneral")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [spare])
    route = Route(3, 1, [Customer(3, Poisson(1), 1, 4, name="\N{MATHEMATICAL FRAKTUR CAPITAL A}")])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        (label,) = Scene(Figure(), route).figure.axes[1].get_xticklabels()
    assert label.get_fontfamily()[-1] == "STIXGeneral"
