"""From a sales export to a route: `read_sales` gives each site's demand by cycle, and `fit` the route.

`update` renews the demand in a route file from the next export.
"""

from vmi_gym.sales.fitting import Fit, fit
from vmi_gym.sales.history import Sales
from vmi_gym.sales.reading import read_sales
from vmi_gym.sales.updating import update

__all__ = ["Fit", "Sales", "fit", "read_sales", "update"]
