"""The output holds the input's values, from every format to every other."""

import datetime
import decimal
import gzip
import json
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pandas.io.stata import StataReader

import repad
from repad._partition.splits import Subset, Threshold

READERS = {
    "csv": pd.read_csv,
    "csv.gz": pd.read_csv,
    "parquet": pd.read_parquet,
    "dta": pd.read_stata,
}


@pytest.fixture
def convert(repad_cli):
    """Label a file by whether its column q is above 1.5. Returns the notes."""
    repad.Partition._from_tree([(0, Threshold("q", 1.5))]).save("rules.json")

    def run(source, target):
        outcome = repad_cli("apply rules.json", source, "--output", target)
        assert outcome.status == 0, outcome.err
        return outcome.err

    return run


@pytest.mark.parametrize("source", ["csv.gz", "parquet", "dta"])
@pytest.mark.parametrize("target", READERS)
def test_every_pair_of_formats(repad_cli, learn, shoppers, true_labels, source, target):
    shoppers.to_csv("in.csv.gz", index=False)
    shoppers.to_parquet("in.parquet")
    shoppers.to_stata("in.dta", write_index=False, version=118, convert_dates={"date": "td"})
    assert "time step 1 week" in repad_cli(learn, f"in.{source} --output out.{target}").out
    written = READERS[target](f"out.{target}")
    assert list(pd.factorize(written.pop("partition"))[0]) == list(true_labels)
    pd.testing.assert_frame_equal(
        written.astype({"date": shoppers.date.dtype}), shoppers, check_dtype=False
    )


TRICKY = {
    "q": ["2", "1"],
    "zeros": ["007", "010"],
    "huge": ["123456789012345678901234567890", "1"],
    "big": ["9007199254740993", ""],
    "digits": ["0.12345678901234567890123", "1.5"],
    "version": ["1.1", "1.10"],
    "phone": ["+4144", "+4145"],
    "country": ["NA", "null"],
    "text": [' a "b",\nc ', "é" * 1100],
    "price": ["1.50", "."],
}


def test_csv_to_csv_changes_no_cell(convert):
    content = pd.DataFrame(TRICKY).to_csv(index=False, sep=";")
    Path("in.csv").write_bytes(content.encode("utf-16"))
    convert("in.csv", "out.CSV.gz")
    text = gzip.decompress(Path("out.CSV.gz").read_bytes()).decode("utf-16")
    expected = pd.DataFrame(TRICKY).assign(partition=[1, 0])
    assert text == expected.to_csv(index=False, sep=";")


def test_tabs_go_with_the_name(convert):
    Path("in.tsv").write_bytes(b"q\tprice\r\n2\t1,5\r\n")
    convert("in.tsv", "out.csv")
    assert Path("out.csv").read_bytes() == b'q,price,partition\r\n2,"1,5",1\r\n'
    convert("out.csv --column again", "out.tsv")
    assert Path("out.tsv").read_bytes() == b"q\tprice\tpartition\tagain\r\n2\t1,5\t1\t1\r\n"


def test_csv_becomes_numbers_only_where_nothing_is_lost(convert):
    pd.DataFrame(TRICKY).to_csv("in.csv", index=False)
    numbers = {"q": [2, 1], "big": [2**53 + 1, None], "price": [1.5, None], "partition": [1, 0]}
    convert("in.csv", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == TRICKY | numbers
    assert "'big'" in convert("in.csv", "out.dta")
    written = pd.read_stata("out.dta").fillna(-1).to_dict("list")
    assert written == TRICKY | numbers | {"big": TRICKY["big"], "price": [1.5, -1]}


def test_names_that_stata_forbids(convert):
    Path("in.csv").write_text(",q,fuel use,größe\n0,2,3,4\n", "utf-8")
    assert "'fuel use', so that column is called 'fuel_use'" in convert("in.csv", "out.dta")
    written = pd.read_stata("out.dta").iloc[0].to_dict()
    assert written == {"unnamed": 0, "q": 2, "fuel_use": 3, "größe": 4, "partition": 1}


def test_parquet_keeps_its_types(convert):
    columns = {
        "q": pa.array([2, 1], pa.int8()),
        "id": pa.array([2**64 - 1, None], pa.uint64()),
        "money": [decimal.Decimal("0.10"), None],
        "day": [datetime.date(2020, 1, 31), None],
        "at": pa.array([0, 1], pa.timestamp("ns", "UTC")),
        "flag": [True, None],
        "kind": pa.array(["b", None]).dictionary_encode(),
        "nested": [["a"], None],
        "nothing": [None, None],
    }
    pq.write_table(pa.table(columns, metadata={"source": "survey"}), "in.parquet")
    convert("in.parquet", "out.parquet")
    written = pq.read_table("out.parquet").drop_columns("partition")
    assert written.equals(pq.read_table("in.parquet"), check_metadata=True)
    convert("in.parquet", "out.csv")
    assert f"2,{2**64 - 1},0.10,2020-01-31," in Path("out.csv").read_text()
    convert("in.parquet", "out.dta")
    stata = pd.read_stata("out.dta")
    assert list(stata.iloc[0, :4]) == [2, str(2**64 - 1), "0.10", pd.Timestamp("2020-01-31")]
    assert stata.flag[0] == 1 and stata.kind[0] == "b"
    assert stata[["day", "flag", "kind"]].iloc[1].isna().all()


@pytest.fixture(params=[114, 118])
def survey(request):
    """A Stata file with labels, dates and the missing values .a and .b."""
    frame = pd.DataFrame(
        {
            "q": np.int8([2, 1, 2]),
            "region": np.int16([30, 10, 12345]),
            "hours": np.float32([0.1, 99, 7.75]),
            "month": pd.to_datetime(["2019-12-01", "2020-01-01", None]),
            "day": pd.to_datetime(["1959-12-31", "2020-01-01", None]),
            "code": ["007", "", "é"],
        }
    )
    frame.to_stata(
        "in.dta",
        version=request.param,
        write_index=False,
        data_label="A survey",
        convert_dates={"month": "tm", "day": "td"},
        variable_labels={"hours": "Hours worked"},
        value_labels={
            "q": {1: "low", 2: "high"},
            "region": {10: "North", 30: "South", 40: "East"},
            "hours": {99: "refused"},
        },
    )
    content = Path("in.dta").read_bytes()
    content = content.replace(
        struct.pack("=h", 12345) + struct.pack("=f", 7.75), struct.pack("=hI", 32742, 0x7F001000)
    )
    Path("in.dta").write_bytes(content)


def test_stata_to_stata_keeps_codes_labels_and_missing_values(convert, survey):
    convert("in.dta", "out.dta")
    with StataReader("in.dta") as before, StataReader("out.dta") as after:
        options = {"convert_categoricals": False, "convert_dates": False, "convert_missing": True}
        expected, written = before.read(**options), after.read(**options)
        assert list(written.pop("partition")) == [1, 0, 1]
        pd.testing.assert_frame_equal(written, expected)
        assert (written.region[2].string, written.hours[2].string) == (".a", ".b")
        assert after.value_labels() == before.value_labels()
        assert after.variable_labels() == before.variable_labels() | {"partition": ""}
        assert after.data_label == "A survey"
    assert pd.read_stata("out.dta").drop(columns="partition").equals(pd.read_stata("in.dta"))


def test_stata_keeps_legal_names_spaces_and_long_text(convert):
    frame = pd.DataFrame({"q": [1.0, 2.0], "exporT": np.int8([1, 0]), "note": ["a  ", "é" * 3000]})
    frame.to_stata("in.dta", write_index=False, version=118, variable_labels={"exporT": "Sells"})
    Path("in.dta").write_bytes(Path("in.dta").read_bytes().replace(b"exporT", b"export"))
    assert not convert("in.dta", "out.dta")
    assert pd.read_stata("out.dta").iloc[:, :3].equals(pd.read_stata("in.dta"))
    written, about = pyreadstat.read_dta("out.dta")
    assert about.column_names_to_labels["export"] == "Sells" and written.note[1] == "é" * 3000
    Path("in.csv").write_text("q,default,in,a b,a_b,2x\n1,2,3,4,5,6\n")
    convert("in.csv", "out.dta")
    assert list(pd.read_stata("out.dta"))[1:6] == ["default", "_in", "a_b_1", "a_b", "_2x"]


@pytest.mark.parametrize(
    ("word", "flags"), [("Москва", "cp1251"), ("Kraków €", "cp1250"), ("€ é", None)]
)
def test_old_stata_text_follows_the_encoding(convert, word, flags):
    raw = word.encode(flags or "cp1252").decode("latin1")
    labels = {"variable_labels": {"q": raw}, "value_labels": {"q": {1: raw}}, "data_label": "t"}
    pd.DataFrame({"q": [1], "text": [raw]}).to_stata("in.dta", write_index=False, **labels)
    notes = convert("in.dta" + f" --encoding {flags}" * bool(flags), "out.dta")
    assert ("Windows-1252" in notes) == (flags is None)
    with StataReader("out.dta") as file:
        assert [*file.read().iloc[0, :2], file.variable_labels()["q"]] == [word] * 3


def test_leap_seconds_are_taken_out(convert):
    times = pd.to_datetime(["1972-06-30 23:59:59", "1972-07-01 00:00:00", "2020-01-01 00:00:00"])
    elapsed = (times - pd.Timestamp("1960")) / pd.Timedelta("1ms") + [0, 1000, 27_000]
    pyreadstat.write_dta(
        pd.DataFrame({"q": 1, "t": elapsed}), "in.dta", variable_format={"t": "%tC"}
    )
    convert("in.dta", "out.parquet")
    assert list(pd.read_parquet("out.parquet").t) == list(times)


def test_a_code_without_a_label_changes_no_other_row(repad_cli):
    split = Subset("region", ("North",), ("South",), False)
    repad.Partition._from_tree([(0, split)]).save("r.json")
    labels = {"region": {1: "North", 2: "South"}}
    pd.DataFrame({"region": [1, 2, 5, 1]}).to_stata("in.dta", value_labels=labels)
    assert "in 1 of 4 rows: '5'" in repad_cli("apply r.json in.dta --output out.csv").err
    assert list(pd.read_csv("out.csv").partition) == [0, 1, 1, 0]


def test_odd_parquet_columns_keep_their_values(convert):
    far = np.array(["9999-12-31", "1500-01-01"], "datetime64[us]")
    columns = {"q": np.float16([1, 2]), "far": far, "fine": np.array([1, 2], "datetime64[ns]")}
    columns |= {
        "text": [b"abc", None],
        "blob": [b"\xff\0", b""],
        "list": [[0.123456789012] * 2000, []],
    }
    pq.write_table(
        pa.table(columns), "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    convert("in.parquet", "out.parquet")
    assert pq.read_table("out.parquet").drop_columns("partition").equals(pa.table(columns))
    for suffix in ("csv", "dta"):
        notes, written = convert("in.parquet", f"out.{suffix}"), READERS[suffix](f"out.{suffix}")
        assert "'blob' is written as hex" in notes and "'list' is written as JSON" in notes
        assert (written.q[1], written.text[0], written.blob[0]) == (2, "abc", "ff00")
        assert json.loads(written["list"][0]) == columns["list"][0]
        assert str(written.far[0]).startswith("9999-12-31")


def test_a_folder_of_parts(convert, fails):
    for j in (10, 2):
        folder = Path(f"in/year={j}/code=00{j}")
        folder.mkdir(parents=True)
        pd.DataFrame({"q": [j, 1]}).to_parquet(folder / "part.parquet")
    Path("in/_SUCCESS").touch()
    convert("in", "out.csv")
    assert Path("out.csv").read_text().split()[1:] == [
        "2,2,002,1",
        "1,2,002,0",
        "10,10,0010,1",
        "1,10,0010,0",
    ]
    assert "inside the input" in fails("apply rules.json in --output in/out.parquet")
    pd.DataFrame({"q": [1], "more": [2]}).to_parquet("in/year=2/code=002/other.parquet")
    assert "differ in their columns" in fails("apply rules.json in --output out.csv")


@pytest.mark.parametrize("name", ["in.xlsx", "in.sav", "in.xpt"])
def test_other_packages(repad_cli, learn, shoppers, true_labels, name):
    if name == "in.xlsx":
        shoppers.to_excel(name, index=False, startrow=2)
    else:
        (pyreadstat.write_sav if name == "in.sav" else pyreadstat.write_xport)(shoppers, name)
    assert "time step 1 week" in repad_cli(learn, name, "--output out.csv").out
    written = pd.read_csv("out.csv", parse_dates=["date"])
    assert list(pd.factorize(written.pop("partition"))[0]) == list(true_labels)
    pd.testing.assert_frame_equal(written.astype({"date": shoppers.date.dtype}), shoppers)


def test_spss_labels_and_missing_codes(convert):
    frame = pd.DataFrame({"q": [1, 2, 99], "kind": [7, 3, 7]})
    labels = {"kind": {3: "own", 7: "rent"}}
    pyreadstat.write_sav(frame, "in.sav", variable_value_labels=labels, missing_ranges={"q": [99]})
    assert "marks as missing in 'q'" in convert("in.sav", "out.csv")
    assert [line[:-2] for line in Path("out.csv").read_text().split()[1:]] == [
        "1,rent",
        "2,own",
        ",rent",
    ]
    convert("in.sav", "out.dta")
    assert list(pd.read_stata("out.dta", convert_categoricals=False).kind) == [7, 3, 7]
    assert list(pd.read_stata("out.dta").kind) == ["rent", "own", "rent"]


def test_formulas_draw_a_note_or_are_made_plain(convert):
    texts = ["=1+1", "@SUM(A1)", "-2+3", "\t+A1", "-4.5", "+4144", "-", "a=b"]
    pd.DataFrame({"q": -1, "=x": texts}).to_csv("in.csv", index=False)
    assert "'=x'" in convert("in.csv", "out.csv") and not convert("in.csv", "out.parquet")
    assert list(pd.read_csv("out.csv")["=x"]) == texts
    assert not convert("in.csv --escape-formulas", "out.csv")
    assert list(pd.read_csv("out.csv")["'=x"]) == ["'" + one for one in texts[:4]] + texts[4:]


def test_stata_to_other_formats(convert, survey):
    assert ".a to .z" in convert("in.dta", "out.csv")
    assert Path("out.csv").read_text("utf-8").splitlines()[1:] == [
        "high,South,0.1,2019m12,1959-12-31,007,1",
        "low,North,99.0,2020m1,2020-01-01,,0",
        "high,,,,,é,1",
    ]
    convert("in.dta", "out.parquet")
    table = pq.read_table("out.parquet")
    assert table["region"].to_pylist() == ["South", "North", None]
    metadata = table.schema.field("hours").metadata
    assert metadata[b"label"] == b"Hours worked"
    assert json.loads(metadata[b"value_labels"]) == {"99": "refused"}


@pytest.mark.parametrize(("left", "right"), [("North", "South"), (10, 30)])
def test_rules_may_name_labels_or_codes(repad_cli, survey, left, right):
    repad.Partition._from_tree([(0, Subset("region", (left, None), (right,), False))]).save(
        "r.json"
    )
    assert repad_cli("apply r.json in.dta --output out.csv").status == 0
    assert list(pd.read_csv("out.csv").partition) == [1, 0, 0]


@pytest.mark.parametrize(("name", "kind"), [("in.parquet", "Parquet"), ("in.dta", "Stata")])
def test_a_file_cut_short(fails, learn, shoppers, name, kind):
    getattr(shoppers, f"to_{kind.lower()}")(name)
    Path(name).write_bytes(Path(name).read_bytes()[:3000])
    assert f"not a whole {kind} file" in fails(learn, name, "--output out.csv")


def test_codes_and_what_stata_cannot_hold_keep_their_spelling(convert):
    cells = {"code": ["12E3", "250"], "wide": ["1.50", "Infinity"], "round": ["1e+05", "7"]}
    pd.DataFrame(cells | {"q": [1, 2]}).to_csv("in.csv", index=False)
    assert "'wide'" in convert("in.csv", "out.dta")
    assert pd.read_stata("out.dta")[[*cells]].to_dict("list") == cells | {"round": [1e5, 7]}


def test_the_sheet_with_the_columns_is_read(convert):
    with pd.ExcelWriter("in.xlsx") as book:
        pd.DataFrame({"Exported on": ["Monday"]}).to_excel(book, sheet_name="about")
        pd.DataFrame({"q": ["\uff0d\uff14\uff0e\uff15", 2]}).to_excel(book, sheet_name="rows")
    assert "'rows' was read" in convert("in.xlsx", "out.csv")
    assert pd.read_csv("out.csv")["partition"].tolist() == [0, 1]


def test_a_number_in_a_workbook_is_never_ambiguous(convert, fails):
    pd.DataFrame({"q": [1.234, 2.125], "answers": ["1,2", None]}).to_excel("in.xlsx", index=False)
    for flags in ("", " --decimal comma"):
        convert("in.xlsx" + flags, "out.parquet")
        assert pd.read_parquet("out.parquet")[["q", "partition"]].to_numpy().tolist() == [
            [1.234, 0],
            [2.125, 1],
        ]
    pd.DataFrame({"a": [1], "q": ["=A2*10"]}).to_excel("in.xlsx", index=False)
    assert "B2 has a formula" in fails("apply rules.json in.xlsx --output out.csv")


@pytest.mark.parametrize(
    "name, form, value, expected",
    [
        ("in.xpt", "MONYY7.", 21915, "2020-01-01"),
        ("in.xpt", "DTDATE9.", 21915 * 86400, "2020-01-01"),
        ("in.xpt", "TIME8.", 100_000, "100000"),
        ("in.sav", "QYR8", 13797216000, "2020-01-01"),
        ("in.sav", "DATETIME24.3", 13797216000.123, "2020-01-01 00:00:00.123"),
        ("in.sav", "DTIME12", -30, "-30"),
    ],
)
def test_dates_and_durations_of_sas_and_spss(convert, name, form, value, expected):
    write = pyreadstat.write_sav if name == "in.sav" else pyreadstat.write_xport
    write(pd.DataFrame({"q": [1], "t": [float(value)]}), name, variable_format={"t": form})
    convert(name, "out.csv")
    assert Path("out.csv").read_text().splitlines()[1] == f"1,{expected},0"


def test_codes_that_stata_cannot_label_stay(convert):
    labels = {"k": {1.5: "half", 10.5: "more"}}
    pyreadstat.write_sav(
        pd.DataFrame({"q": 1, "k": [10.5, 1.5]}), "in.sav", variable_value_labels=labels
    )
    assert "not their labels" in convert("in.sav", "out.dta")
    assert list(pd.read_stata("out.dta").k) == [10.5, 1.5]


def test_a_stray_cell_is_no_row_name_and_unseen_missing_values_are_counted(convert, fails):
    Path("in.csv").write_text("id,q,v\n1,1,7,\n2,1,7,\n3,1,7,x\n")
    assert "Line 4 has 4 fields" in fails("apply rules.json in.csv --output out.csv")
    Path("in.csv").write_text("id,q\n1,\n2,1\n")
    assert "'q' is missing in 1 rows" in convert("in.csv", "out.csv")
