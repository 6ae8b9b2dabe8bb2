"""Every table library gives the same columns, and a Panel knows the labels of its rows."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import repad
from repad._data.covariates import Levels
from repad._data.table import Table

WIDE = pa.decimal128(38, 0)
# Three values in rising order, their Arrow type, and the dtype that they arrive in.
KINDS = {
    "int8": ([-3, 0, 5], pa.int8(), "i"),
    "wide": ([2**60, 2**60 + 1, 2**60 + 2], pa.int64(), "i"),
    "uint64": ([2**64 - 3, 2**64 - 2, 2**64 - 1], pa.uint64(), "u"),
    "floats": ([-0.5, 0.1, 2.0], pa.float64(), "f"),
    "booleans": ([False, True, True], pa.bool_(), "b"),
    "decimals": ([Decimal("0.10"), Decimal("0.30"), Decimal("1.15")], pa.decimal128(9, 2), "f"),
    "wide decimals": ([Decimal(10**18 + i) for i in range(3)], WIDE, "i"),
    "128 bits": ([Decimal(2**100 + i) for i in range(3)], WIDE, "O"),
    "text": (["a", "b", "c"], pa.string(), "O"),
}
LIBRARIES = {
    "pyarrow": lambda table: table,
    "chunks": lambda table: pa.concat_tables([table[:2], table[2:2], table[2:]]),
    "polars": pl.from_arrow,
    "arrow-backed": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda table: pd.DataFrame(table.to_pydict(), dtype=object),
    "nullable": lambda table: pd.DataFrame({k: pd.array(v) for k, v in table.to_pydict().items()}),
    "lists": lambda table: table.to_pydict(),
    "arrow arrays": lambda table: {k: table[k].combine_chunks() for k in table.column_names},
    "polars series": lambda table: pl.from_arrow(table).to_dict(),
}
PICKS = [2, 0, 1, 1, 2, 0]


def table_with(column):
    n = len(column)
    return pa.table({"id": range(n), "t": [0] * n, "d": [0] * n, "v": column})


def panel_with(data, role, **options):
    roles = {"agent": "id", "time": "t", "choice": "d"} | {role: "v"}
    return repad.Panel(data, **roles, **options)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nulls", [[], [None]])
def test_every_role_reads_the_same_values(library, kind, nulls):
    values, arrow_type, dtype_kind = KINDS[kind]
    data = LIBRARIES[library](table_with(pa.array([values[i] for i in PICKS] + nulls, arrow_type)))
    if isinstance(values[0], Decimal):
        values = [float(value) if dtype_kind == "f" else int(value) for value in values]
    expected = [values[i] for i in PICKS]

    column = Table(data).column("v")
    assert column.dtype.kind == dtype_kind or kind == "text"
    assert column[:6].tolist() == expected and column.isna().sum() == len(nulls)
    coded = panel_with(data, "choice", missing="drop")._coded
    assert repr(coded.actions) == repr(tuple(sorted(set(values))))
    coded = panel_with(data, "x", missing="drop")._coded
    assert coded.x_table.v.to_numpy()[coded.x].tolist() == expected

    if kind != "text" and values[0] > 2**53:
        with pytest.raises(ValueError, match=r"beyond 2\*\*53"):
            panel_with(data, "q")
    elif isinstance(q := panel_with(data, "q")._coded.q["v"], Levels):
        assert kind in ("text", "booleans")
        assert [(*q.levels, None)[code] for code in q.codes] == expected + nulls
    else:
        np.testing.assert_array_equal(q.values, expected + [np.nan] * len(nulls))

    if nulls:
        for role in ("agent", "time", "x"):
            with pytest.raises(ValueError, match="'v' is missing in row 6"):
                panel_with(data, role)
        return
    groups = repad.Panel(data, "v", "id", "d", time_step=1).groups
    assert groups.tolist() == [sorted(set(values)).index(value) for value in expected]
    if dtype_kind == "i":
        period = panel_with(data, "time")._coded.period
        assert period.tolist() == [value - values[0] for value in expected]


@pytest.mark.parametrize("offset", [0, 2**100])
def test_polars_128_bit_integers(offset):
    values = [offset + 2, None, offset + 1]
    column = Table(pl.DataFrame({"v": pl.Series(values, dtype=pl.Int128)})).column("v")
    assert column.dropna().tolist() == values[::2] and column.isna().tolist() == [0, 1, 0]


@pytest.mark.parametrize("library", ["pyarrow", "chunks", "arrow-backed", "arrow arrays"])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize(
    "labels", [["low", "mid", "high"], [10, 20, 30], [Decimal("0.1"), Decimal("0.2"), Decimal(3)]]
)
def test_a_dictionary_is_a_categorical(library, ordered, labels):
    column = pa.DictionaryArray.from_arrays([*PICKS, None], labels, ordered=ordered)
    data = LIBRARIES[library](table_with(column))
    labels = [float(one) if isinstance(one, Decimal) else one for one in labels]
    order = labels if ordered else sorted(labels)
    assert panel_with(data, "choice", missing="drop").actions == order
    q = panel_with(data, "q")._coded.q["v"]
    assert [(*q.levels, None)[code] for code in q.codes] == [*(labels[i] for i in PICKS), None]
    x = panel_with(data, "x", missing="drop")._coded.x_table.v
    assert x.tolist() == order
    assert (x.dtype == "category") == (ordered and labels[0] == "low")


@pytest.mark.parametrize("library", ["pyarrow", "chunks", "arrow-backed"])
def test_periods_and_bins_survive_arrow(library):
    frame = pd.DataFrame({"t": pd.period_range("2001", periods=6, freq="M"), "x": pd.cut(PICKS, 3)})
    table = Table(LIBRARIES[library](pa.Table.from_pandas(frame)))
    for name in frame:
        pd.testing.assert_series_equal(table.column(name), frame[name])


def test_chunks_with_dictionaries_of_their_own():
    chunks = [["b", None, "c"], ["c", "a"]]
    column = pa.chunked_array([pa.array(one).dictionary_encode("encode") for one in chunks])
    found = Table(table_with(column)).column("v")
    assert found.cat.categories.tolist() == ["a", "b", "c"]
    assert found.cat.codes.tolist() == [1, -1, 2, 2, 0]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(list("qrstuvwx"), name="row"),
        pd.Index([5, 5, 3, 3, 9, 9, 0, 0]),
        pd.MultiIndex.from_product([["b", "a"], range(4)]),
        None,
    ],
)
def test_a_panel_knows_the_labels_of_its_rows(index):
    columns = {"id": [1, 0] * 4, "t": [3, 3, 2, 2, 1, 1, 0, 0], "d": [0, 1, None, 1, 0, 0, 1, 1]}
    data = pl.DataFrame(columns) if index is None else pd.DataFrame(columns, index)
    index = pd.RangeIndex(8) if index is None else index
    whole = repad.Panel(data, "id", "t", "d", missing="drop")
    kept = index.delete(2)
    part = pickle.loads(pickle.dumps(whole[[6, 0, 3, 2]]))
    for panel, expected in ((whole, kept), (part, kept[[6, 0, 3, 2]]), (part[1:3], kept[[0, 3]])):
        pd.testing.assert_index_equal(panel._index, expected, exact="equiv")

    complete = repad.Panel(data[3:], "id", "t", "d")
    labels = index[3:] if isinstance(data, pd.DataFrame) else pd.RangeIndex(5)
    pd.testing.assert_index_equal(complete._index, labels)
    pd.testing.assert_index_equal(complete[::-1]._index, labels[::-1])
