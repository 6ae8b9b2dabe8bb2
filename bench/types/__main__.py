"""Hidden types against published and true values. Run as ``python -m bench.types [panels]``."""

import sys
import time
import warnings

import pandas as pd

import repad
from bench.report import show_frame
from bench.types import designs

_PUBLISHED = {
    "their mean": [2.0186, -0.1504, 1.0073, 0.9004],
    "their spread": [0.1185, 0.0091, 0.0919, 0.0473],
}


def arcidiacono_miller(n_panels: int) -> None:
    results, seconds, names = [], [], list(designs.AM_TRUTH)
    for seed in range(n_panels):
        model, panel = designs.arcidiacono_miller(seed)
        start = time.perf_counter()
        result = model.fit(panel, estimate_discount=True)
        seconds.append(time.perf_counter() - start)
        results.append(result.to_frame().loc[names])
    estimates, errors = (
        pd.DataFrame([x[name] for x in results]) for name in results[0].columns[:2]
    )
    table = {"truth": designs.AM_TRUTH, "mean": estimates.mean(), "spread": estimates.std()}
    table |= {"mean error": errors.mean(), "fits": estimates.count()}
    title = (
        f"Arcidiacono and Miller: {sum(seconds) / n_panels:.0f} s a fit, {max(seconds):.0f} at most"
    )
    show_frame(title, pd.DataFrame(table).assign(**_PUBLISHED), 4)


def with_q(n_panels: int) -> None:
    rows = []
    for seed in range(n_panels):
        panel = designs.bus_panel(designs.buses(seed))
        for types in (1, 2):
            result = designs.bus_model(types).fit(panel, "auto")
            passes = (result.check()["verdict"] == "passes").to_dict()
            slope = {"slope": result.params["c"], "error": result.std_errors["c"]}
            rows.append({"fitted types": types, **slope, **passes})
    title = "A hidden type and 30 q: the slope is -0.2. The shares of checks that pass"
    show_frame(title, pd.DataFrame(rows).groupby("fitted types").mean(), 4)


if __name__ == "__main__":
    warnings.simplefilter("ignore", repad.RepadWarning)
    n_panels = int(sys.argv[1]) if sys.argv[1:] else 50
    with_q(max(n_panels // 5, 1))
    arcidiacono_miller(n_panels)
