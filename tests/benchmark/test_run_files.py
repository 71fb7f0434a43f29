from pathlib import Path

import pytest

from vmi_baselines import score
from vmi_benchmark import run_benchmark
from vmi_benchmark.run_files import read_run_file
from vmi_gym import InputError

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_run_still_opens(version):
    sample, resaved = SAMPLES / f"run-format-{version}.json", Path("run.json")
    settings, (result,) = read_run_file(sample)
    assert (settings["policy"], result.method, result.gap_is_upper_limit) == ("base-stock", "exact", False)
    assert result.cost == pytest.approx(score("base-stock", "mixed").cost)
    assert (result.told, result.notes) == ("model" if version >= 3 else None, [])
    resaved.write_text(sample.read_text(), encoding="utf-16", newline="\r\n")
    assert read_run_file(resaved) == (settings, [result])
    resaved.write_text(sample.read_text().replace(f'"format": {version}', '"format": 4', 1))
    with pytest.raises(InputError, match="upgrade vmi-gym"):
        read_run_file(resaved)


def test_a_run_of_the_first_release_stays_in_its_folder_and_is_done_again():
    old = Path("out/runs/mixed.base-stock.0123456789ab.json")
    old.parent.mkdir(parents=True)
    old.write_bytes(content := (SAMPLES / "run-format-1.json").read_bytes())
    found = run_benchmark("mixed", train=False, baselines=["base-stock"], workers=0, out="out")
    assert found.notes[0].startswith("Doing 1 of 1 runs again, for a change in: code")
    assert old.read_bytes() == content
