"""CSV as people save it: the labels of a clean file, or a message that names the cause."""

import bz2
import gzip
import lzma
import re
import unicodedata
from pathlib import Path

import pandas as pd
import pytest


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spelled(frame, name, spell):
    return frame.assign(**{name: frame[name].map(spell, na_action="ignore")})


def changed(frame, name, value):
    """`frame` with another value in line 7 of its file."""
    return frame.assign(**{name: frame[name].astype(object).mask(frame.index == 5, value)})


SAME = {
    "clean": csv,
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16 with tabs": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-le"),
    "windows": lambda f: csv(f).replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": lambda f: csv(f).replace("\n", "\r"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "xz": lambda f: lzma.compress(csv(f).encode()),
    "bzip2": lambda f: bz2.compress(csv(f).encode()),
    "spaces": lambda f: csv(f, sep=" ", quoting=2),
    "sas times": lambda f: csv(f, date_format="%d%b%Y:00:00:00"),
    "iso weeks": lambda f: csv(f.assign(date=f.date + pd.Timedelta("43W")), date_format="%G-W%V"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "thousands": lambda f: csv(spelled(f, "income", "{:,}".format)),
    "typographic minus": lambda f: csv(f).replace("-4.5", "\u22124.5"),
    "header case": lambda f: csv(f.rename(columns=lambda name: f" {name.upper()} ")),
    "space after separator": lambda f: re.sub(r",(?! )", ", ", csv(f)),
    "padded values": lambda f: csv(f).replace("North", " North ", 9),
    "decomposed accent": lambda f: csv(f).replace("ü", unicodedata.normalize("NFD", "ü"), 9),
    "empty rows": lambda f: csv(f).replace("\n", "\n\n,,,,,,\n  \n", 3) + "\n\n",
    "title": lambda f: 'Shoppers, 2020\n"Made by" me,,,,,,\n\n' + csv(f),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "trailing separator": lambda f: csv(f).replace("\n", ",\n"),
    "stata missing": lambda f: csv(f, na_rep="."),
    "r missing": lambda f: csv(f, na_rep="NA"),
    "whole numbers with a point": lambda f: csv(f.astype({"id": float, "buy": float})),
}


@pytest.mark.parametrize("name", SAME)
def test_the_labels_of_a_clean_file(repad_cli, learn, shoppers, true_labels, name):
    content = SAME[name](shoppers)
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    outcome = repad_cli(learn, "in.csv --output out.parquet --save rules.json")
    assert "40 agents, 600 rows, 560 transitions" in outcome.out
    assert repad_cli("apply rules.json in.csv --output again.parquet").status == 0
    for output in ("out.parquet", "again.parquet"):
        written = pd.read_parquet(output)
        assert list(pd.factorize(written.partition)[0]) == list(true_labels)
        assert written.iloc[:, 3].equals(shoppers.income) and written.shape[1] == 8


REFUSED = [
    (lambda f: csv(changed(f, "income", "about 3")), "'about 3' in line 7.*--categorical 'income'"),
    (lambda f: csv(changed(f, "noise", "#REF!")), "'#REF!' in line 7"),
    (lambda f: csv(changed(f, "buy", "yes")), "'yes' in line 7"),
    (lambda f: csv(changed(f, "income", "inf")), "infinite in line 7"),
    (lambda f: csv(spelled(f, "income", "${}".format)), "not a plain number"),
    (lambda f: csv(f.assign(noise=f.date)), "not a plain number"),
    (lambda f: csv(changed(f, "region", "north")), "'north' in line 7, and 'North'"),
    (lambda f: csv(changed(f, "id", "")), "'id' is missing in line 7"),
    (lambda f: csv(changed(f, "date", "2020-02-30")), "'2020-02-30' in line 7"),
    (lambda f: csv(changed(f, "date", "")), "'date' is missing in line 7"),
    (lambda f: csv(f.assign(income="1.234"), sep=";"), "'1.234' in line 2.*--decimal point"),
    (lambda f: csv(f).replace("ü", "Цюр").encode("cp1251"), r"line \d+ has the byte.*--encoding"),
    (lambda f: csv(f).encode().replace("ü".encode(), b"\xfc", 1), "not UTF-8"),
    (lambda f: csv(f) + "41,2020-01-15", "Line 602 has 2 fields"),
    (lambda f: csv(f).replace('"', ""), "has 8 fields, but the header in line 1 has 7"),
    (lambda f: csv(f) + '41,"2020', "Line 602 is not valid CSV"),
    (lambda f: csv(f) + "Total,,300,,,,90\n", "Line 602.*totals"),
    (lambda f: csv(f.assign(extra=1)).replace("extra", "income"), "'income' could be any"),
    (lambda f: csv(f[:0]), "no rows"),
    (lambda f: "", "empty"),
    (lambda f: gzip.compress(csv(f).encode())[:-20], "not a whole gzip file"),
    (lambda f: b"PK\x03\x04\0\0", "Excel workbook"),
]


@pytest.mark.parametrize(("make", "message"), REFUSED)
def test_a_message_that_names_the_cause(fails, learn, shoppers, make, message):
    content = make(shoppers)
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert re.search(message, fails(learn, "in.csv --output out.csv --save rules.json"))


def test_what_is_left_out_or_assumed_is_said(repad_cli, learn, shoppers):
    Path("in.csv").write_bytes(
        ("Title\n" + csv(shoppers).replace("\n", "\n\n", 1)).encode("cp1252")
    )
    notes = repad_cli(learn, "in.csv --output out.csv").err
    assert "header is in line 2" in notes and "first being line 3" in notes
    assert "Windows-1252" in notes and "'Zürich'" in notes


def test_flags_settle_what_is_ambiguous(repad_cli, learn, shoppers):
    frame = shoppers.assign(income=(shoppers.income > 100).map({True: "3.000", False: "1.000"}))
    frame = changed(frame, "noise", "other").replace("Zürich", "Цюрих")
    Path("in.csv").write_bytes(csv(frame, sep=";").encode("cp1251"))
    flags = "in.csv --output out.csv --encoding cp1251 --categorical noise --decimal"
    assert "income <= 2000\n" in repad_cli(learn, flags, "comma").out
    assert "'Цюрих' and income <= 2\n" in repad_cli(learn, flags, "point").out


def test_other_columns_settle_the_decimal_mark(repad_cli, learn, shoppers):
    income = (shoppers.income > 100).map({True: "3,000", False: "1,000"})
    shoppers.assign(income=income, weight="0,5").to_csv("in.csv", sep=";", index=False)
    assert "income <= 2\n" in repad_cli(learn, "in.csv --output out.csv").out


def test_ids_that_differ_only_as_text_stay_apart(repad_cli, learn, shoppers):
    for spell in (lambda i: "0" * i + "7", lambda i: 10**30 + i, lambda i: "1.1" + "0" * i):
        spelled(shoppers, "id", spell).to_csv("in.csv", index=False)
        assert "40 agents" in repad_cli(learn, "in.csv --output out.csv").out


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_rs_row_names(repad_cli, learn, shoppers, true_labels, separator):
    shoppers.to_csv("in.txt", sep=separator, index_label=False, quoting=2, na_rep="NA")
    assert "row names" in repad_cli(learn, "in.txt --output out.csv").err
    written = pd.read_csv("out.csv", index_col=0)
    assert list(pd.factorize(written.partition)[0]) == list(true_labels)
    assert written.income.equals(shoppers.income)


def test_lines_are_counted_through_quoted_breaks(fails, learn, shoppers):
    frame = changed(shoppers, "income", "much").assign(note=["a\nb\r\nc", *[""] * 599])
    Path("in.csv").write_bytes(csv(frame).replace("\n", "\n\n", 1).encode())
    assert "'much' in line 10" in fails(learn, "in.csv --output out.csv")
