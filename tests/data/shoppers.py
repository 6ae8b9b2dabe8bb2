"""A panel with something for every option of Panel to work on."""

import numpy as np
import pandas as pd
from scipy.special import expit


def shoppers(n_homes=150, n_weeks=8):
    """Homes of different ages buy by price and habit, and much more if they are large."""
    rng, weeks = np.random.default_rng(0), []
    size, born = rng.integers(1, 3, n_homes), rng.integers(20, 24, n_homes)
    copies, price, buys = rng.integers(1, 4, n_homes), rng.normal(2, 1, n_homes), 0
    for week in range(n_weeks):
        buys = 1 * (rng.random(n_homes) < expit(-1.5 - price + 0.8 * buys + 2 * size))
        columns = {"home": range(n_homes), "week": week, "buys": buys, "price": price}
        columns |= {"size": size, "age": born + week, "copies": copies}
        columns |= {"shelf": rng.integers(3, size=n_homes)}
        weeks.append(pd.DataFrame(columns | {"sky": rng.choice(["sun", "rain"], n_homes)}))
        price = 2 + 0.6 * (price - 2) + rng.normal(0, 0.8, n_homes)
    return pd.concat(weeks, ignore_index=True)


def before(data, column, steps=1):
    """Each row's value so many weeks before."""
    earlier = data.assign(week=data.week + steps).set_index(["home", "week"])[column]
    return data[["home", "week"]].join(earlier, on=["home", "week"])[column]
