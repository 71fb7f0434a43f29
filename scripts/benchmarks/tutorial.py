"""Run the tutorial's own code with three seeds, time it, and draw docs/pictures/tutorial-curve.png.

OMP_NUM_THREADS=1 python scripts/benchmarks/tutorial.py
"""

import contextlib
import re
import tempfile
import time
from pathlib import Path
from typing import Any

from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from vmi_cli.plots import MARKERS, figure

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "start" / "tutorial.md").read_text(encoding="utf-8")
CODE = "\n".join(re.findall(r"^```python\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL))

curves = []
for seed in range(3):
    names: dict[str, Any] = {}
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(CODE.replace("seed=0", f"seed={seed}"), names)
    curves.append(names["progress"].curve)
    print(
        f"Seed {seed}: gap {names['result'].gap:.2%}, {time.process_time() - started:.0f} s of processor time"
    )

with figure(DOCS / "pictures" / "tutorial-curve.png", height=3.4) as drawn:
    axes = drawn.subplots()
    for seed, curve in enumerate(curves):
        axes.plot(*zip(*curve, strict=True), marker=MARKERS[seed], label=f"MaskablePPO, seed {seed}")
    axes.axhline(names["rule"].gap, color="grey", linestyle="--", label="fill_to_three")
    axes.set(xlabel="Steps", ylabel="Gap", ylim=(0, 0.25))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.locator_params("x", nbins=4)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend()
