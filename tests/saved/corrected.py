"""Results of format version 1 whose meaning a later release corrected.

`python - FILE < corrected.py`, in a folder from which `import repad` finds release cda38e8, wrote
corrected-v1.gz. That release read ^ as an exclusive or, added dummies as an or, scaled over the
table of states, and kept no steps with a fitted Increments. Never write the fixture again.
"""

import gzip
import pickle
import sys

import numpy as np
import pandas as pd

import repad

TERMS = {"sound": "x", "caret": "I(x^2)", "dummies": "I((x > 2) + (x > 4))", "scale": "scale(x)"}


def machines(n=80, n_periods=20):
    """Wear of 0 to 7 rises by up to 2 a period, from 1 after a service."""
    rng = np.random.default_rng(0)
    x, rows = np.zeros(n, dtype=int), []
    for t in range(n_periods):
        choice = (rng.random(n) < 0.03 + 0.04 * x).astype(int)
        rows.append(pd.DataFrame({"id": np.arange(n), "t": t, "x": x, "choice": choice}))
        x = np.minimum(np.where(choice, 1, x) + rng.choice(3, n, p=[0.3, 0.3, 0.4]), 7)
    return pd.concat(rows, ignore_index=True)


if __name__ == "__main__":
    data = machines()
    made = {"data": data.to_dict("list")}
    for name, term in TERMS.items():
        utility = {0: {"c": term}, 1: {"k": 1}}
        model = repad.Model(utility, 0.9, transitions=repad.Increments({1: 1}))
        result = model.fit(repad.Panel(data, "id", "t", "choice", "x"))
        made[name] = {
            "pickle": pickle.dumps(result),
            "params": result.params.tolist(),
            "predictions": result.predict(data[::50]).to_numpy().tolist(),
        }
    with open(sys.argv[1], "wb") as file:
        file.write(gzip.compress(pickle.dumps(made), mtime=0))
