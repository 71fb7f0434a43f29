"""The time that `vmi-gym paper` takes, with an empty cache of compiled kernels and then with a full one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [str(Path(sys.executable).with_name("vmi-gym")), "paper", "--out", folder, "--json"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        for cache in ("empty", "full"):
            start, before = time.perf_counter(), os.times()
            ran = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
            seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
            verdicts = [claim["holds"] for claim in json.loads(ran.stdout)["claims"]]
            print(
                f"{cache} cache: {seconds:.1f} s ({cpu:.1f} s of CPU); "
                f"{sum(verdicts)} of {len(verdicts)} claims hold"
            )


if __name__ == "__main__":
    main()
