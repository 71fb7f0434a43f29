"""One of the paper's studies as a line chart."""

from typing import Any

from vmi_baselines.paper.studies import Study
from vmi_cli.plots import MARKERS, figure
from vmi_gym.support.files import PathLike

_MOST_TICKS = 8
_DASHES = ("-", "--", "-.", ":", (0, (7, 2)))


def file_stem(study: Study) -> str:
    return f"figure-{study.figure:0>2}" if study.figure.isdigit() else study.figure


def columns(study: Study) -> tuple[str, str, str]:
    """The headings of the study's CSV file."""
    return study.lines.name, study.x.name, study.measure


def heading(study: Study) -> str:
    return f"Figure {study.figure}. {study.title}" if study.figure.isdigit() else study.title


def draw_study(path: PathLike, study: Study) -> None:
    with figure(path) as drawn:
        axes = drawn.subplots()
        # Rounding keeps the solver's last digits from being drawn as a shape.
        for line, values in enumerate(study.values.round(7)):
            # Lines often coincide. Hollow markers and dashes let the lower one show.
            style: dict[str, Any] = {
                "marker": MARKERS[line],
                "markersize": 7,
                "fillstyle": "none",
                "linestyle": _DASHES[line],
            }
            axes.plot(study.x.values, values, label=study.lines.at(line), clip_on=False, **style)
        axes.set_title(heading(study), loc="left", pad=22)
        axes.annotate(study.setting, (0, 1), (0, 8), "axes fraction", "offset points", color="dimgrey")
        axes.set(xlabel=study.x.label, ylabel=study.label)
        if len(study.x.values) <= _MOST_TICKS:
            axes.set_xticks(study.x.values, [f"{point:g}" for point in study.x.values])
        if study.measure != "fill_rate" and study.values.min() > -1e-7:
            axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6) + 0.0:g}%")
        axes.grid(axis="y", color="0.9")
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), handlelength=3)
