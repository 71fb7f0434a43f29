import datetime

import numpy as np
import pytest

from vmi_gym import InputError
from vmi_gym.sales import Sales, read_sales


@pytest.fixture
def read(tmp_path):
    """`read(content, every, ...)` reads a file of this text, these lines or these bytes."""

    def run(content, every=1, **options):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / "sales.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sales(path, every, **options)

    return run


@pytest.fixture
def refusal(read):
    """The message with which `read` refuses."""

    def run(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return run


@pytest.fixture
def sales_of():
    """`sales_of(demand)` is the sales of an array of cycles by sites, without a file."""

    def make(demand, empty=None):
        names = tuple(f"s{site}" for site in range(np.shape(demand)[1]))
        demand = np.ma.MaskedArray(demand, np.ma.getmaskarray(demand))
        start = datetime.date(2024, 1, 1)
        return Sales(names, demand, (0,) * len(names), start, 7, 1, "made up", (), empty=empty)

    return make
