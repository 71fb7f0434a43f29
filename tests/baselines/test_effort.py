from vmi_baselines import baseline, solve, sweep
from vmi_baselines.effort import job, reporting
from vmi_gym import Depot, Route


def heard(work):
    said, reports = [], []
    with reporting(lambda *report: reports.append(report), lambda doing, _: said.append(doing)):
        work()
    return said, reports


def test_a_job_within_a_job_says_nothing():
    said, reports = heard(lambda: sweep("mixed", "penalty", [1.11, 1.12]))
    assert (said, len(reports)) == (["Scoring 2 values"], 2)


def test_an_inner_callback_replaces_the_outer_one_for_its_block_only():
    inner = []

    def work():
        with reporting(progress=lambda *report: inner.append(report)), job("First", 1) as meter:
            meter.count(1, 2)
        with job("Second", 1) as meter:
            meter.count(3, 4)

    assert heard(work) == (["First", "Second"], [(3, 4)])
    assert inner == [(1, 2)]


def test_a_solve_counts_up_to_its_total():
    for options in {}, {"cycles": 5}, {"cycles": 5000}:
        said, reports = heard(lambda options=options: solve("mixed", **options))
        assert said == ["Solving 900 states"] and reports[0] < reports[-1] == (100, 100)


def test_a_baseline_announces_its_search_unless_that_is_done_already():
    plain = Route.uniform(2, 3, 3, 1.5, 1, 4, 1.13)
    with_depot = Route(3, 1, plain.customers, depot=Depot(7, 0.3))
    for name, route, doing in (
        ("look-ahead", plain, "Searching for look-ahead's price"),
        ("base-stock", with_depot, "Tuning the order rule"),
    ):
        first, again = (heard(lambda name=name, route=route: baseline(name, route)) for _ in range(2))
        assert first[0] == [doing] and len(first[1]) > 2 and again == ([], [])
