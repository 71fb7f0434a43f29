"""The shipped generalist beside look-ahead on routes that were not drawn, and whether it adds its note there.

python scripts/benchmarks/generalist.py
"""

from pathlib import Path
from typing import Any

from vmi_baselines import baseline, score
from vmi_gym import Route

SHORT = ["default", "tight", "lumpy", "unlike", "mixed", "water"]
LONG = ["long-12", "long-20", "long-70", "food-bank", f"{Path(__file__).parent}/routes/twelve-bulky.toml"]
SIMULATED: dict[str, Any] = {"exact": False, "runs": 32, "length": 200, "warm_up": 100}


def main() -> None:
    print("| Route | Cost against `look-ahead` | Note |\n|---|--:|---|")
    for name in SHORT + LONG:
        route, sizes = Route.load(name), {} if name in SHORT else SIMULATED
        ours, other = (score(baseline(each, route), route, **sizes) for each in ("generalist", "look-ahead"))
        noted = "Yes" if baseline("generalist", route).notes else "No"
        print(f"| `{Path(name).stem}` | {ours.cost / other.cost - 1:+.2%} | {noted} |", flush=True)


if __name__ == "__main__":
    main()
