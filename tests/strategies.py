"""Random routes that are small enough to write out state by state."""

from dataclasses import replace

from hypothesis import strategies as st

from vmi_gym import Customer, Depot, Empirical, NegativeBinomial, Poisson, Route

means = st.integers(3, 30).map(lambda tenths: tenths / 10)
costs = st.integers(0, 12).map(lambda halves: halves / 2)
divisible_demands = st.one_of(
    means.map(Poisson),
    st.builds(lambda mean, ratio: NegativeBinomial(mean, mean * ratio), means, st.sampled_from([1.5, 3])),
)
fixed_demands = st.integers(1, 3).map(lambda units: Empirical(history=[units]))
histories = st.lists(st.integers(0, 4), min_size=1, max_size=5).filter(any)
demands = st.one_of(divisible_demands, fixed_demands, histories.map(lambda past: Empirical(history=past)))


@st.composite
def small_routes(draw, customers=3, storage=3, truck=7, divisible=False, variants=False):
    """The sizes are upper limits. `divisible` demand splits over legs; `variants` adds every option."""
    listed = []
    for _ in range(draw(st.integers(1, customers))):
        room = draw(st.integers(0, storage))
        options = {}
        if variants:
            options = {
                "initial": draw(st.integers(0, room)),
                "terminal": draw(costs),
                "travel": draw(st.integers(1, 3)),
            }
        demand = draw(divisible_demands if divisible else demands)
        listed.append(Customer(room, demand, draw(costs), draw(costs), **options))
    return Route(
        draw(st.integers(0, truck)),
        draw(costs),
        listed,
        pickups=variants and draw(st.booleans()),
        accounting="period" if variants and divisible and draw(st.booleans()) else "cycle",
    )


@st.composite
def depot_routes(draw, customers=2, storage=2, truck=3, depot_storage=5, divisible=False):
    """Routes with a depot, lead times of 0 to 2, and every option but pickups. The sizes are upper limits."""
    route = draw(small_routes(customers, storage, truck, divisible, variants=True))
    room = draw(st.integers(1, depot_storage))
    depot = Depot(
        storage=room,
        holding=draw(costs) / 5,
        lead_time=draw(st.integers(0, 2)),
        max_order=draw(st.integers(1, 4)),
        order_cost=draw(costs) / 2,
        initial=draw(st.integers(0, room)),
    )
    # Shortages are dear enough to be worth an order, and stock can leave the depot.
    listed = [replace(each, shortage=each.shortage + 3) for each in route.customers]
    listed[-1] = replace(listed[-1], storage=max(listed[-1].storage, 1))
    truck = max(route.truck, 1)
    return replace(
        route, truck=truck, penalty=route.penalty / 5, customers=listed, pickups=False, depot=depot
    )


@st.composite
def any_routes(draw, information, depot):
    """A route with any of the options that suit this information, with a depot or without."""
    divisible = information == "updated" or draw(st.booleans())
    return draw(
        depot_routes(3, divisible=divisible) if depot else small_routes(4, 4, 9, divisible, variants=True)
    )
