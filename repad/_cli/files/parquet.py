"""Parquet, as one file or a folder of parts."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from repad._checks import shortlist
from repad._cli.files.source import Reading, Source
from repad._cli.messages import note

# Without these types, integers with a missing value among them would become floats.
_INTEGERS = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
_NULLABLE = {getattr(pa, name.lower())(): pd.api.types.pandas_dtype(name) for name in _INTEGERS}
_NULLABLE[pa.bool_()] = pd.BooleanDtype()


class ParquetFile(Source):
    """The Arrow table is kept, with its types and metadata."""

    def __init__(self, content: bytes | Path, reading: Reading) -> None:
        try:
            self.table = (
                _folder(content) if isinstance(content, Path) else _read(pa.py_buffer(content))
            )
        except (pa.ArrowException, OSError) as error:
            cause = " ".join(str(error).split())
            raise ValueError(
                f"The input is not a whole Parquet file ({cause}). Export it again."
            ) from None
        names, (columns, forms) = (
            self.table.column_names,
            zip(*map(_plain, self.table.columns), strict=True),
        )
        plain = pa.Table.from_arrays(columns, names)
        super().__init__(plain.to_pandas(types_mapper=_NULLABLE.get), reading)
        self.losses = [
            f"{x!r} is written as {form}." for x, form in zip(names, forms, strict=True) if form
        ]
        for field in self.table.schema:
            if label := (field.metadata or {}).get(b"label"):
                self.descriptions[field.name] = label.decode(errors="replace")


def _read(source: Any) -> Any:
    """Spark's timestamps reach further than nanoseconds do, and wrap round in those."""
    file = pq.ParquetFile(source)
    table = file.read()
    if all(column.physical_type != "INT96" for column in file.schema):
        return table
    wide = pq.ParquetFile(source, coerce_int96_timestamp_unit="us").read()
    for j, (field, fine, coarse) in enumerate(
        zip(wide.schema, table.columns, wide.columns, strict=True)
    ):
        if fine.type != coarse.type and pa.types.is_timestamp(fine.type):
            gap = fine.to_numpy().astype("datetime64[us]") != coarse.to_numpy()
            if not (gap & coarse.is_valid().to_numpy()).any():
                continue
            if (fine.to_numpy()[~gap].astype("int64") % 1000).any():
                note(
                    f"{field.name!r} has times outside 1678 to 2261, so it keeps only microseconds."
                )
        table = table.set_column(j, field, coarse)
    return table


def _folder(folder: Path) -> Any:
    """Parts go in the order of their names. A folder called key=value adds a column."""
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    paths = [path for path in paths if not any(part[0] in "._" for part in path.parts)]
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    if not paths:
        raise ValueError(f"{folder} is a folder with no Parquet parts. Name a file.")
    keys = [dict(unquote(x).split("=", 1) for x in path.parts[:-1] if "=" in x) for path in paths]
    tables = [_read(folder / path) for path in paths]
    for name in dict.fromkeys(name for own in keys for name in own):
        values: list[Any] = [own.get(name) for own in keys]
        values = [None if text == "__HIVE_DEFAULT_PARTITION__" else text for text in values]
        if all(text is None or re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in values):
            values = [text and int(text) for text in values]
        tables = [
            own if name in own.column_names else own.append_column(name, pa.repeat(value, len(own)))
            for own, value in zip(tables, pa.array(values), strict=True)
        ]
    if lacking := [
        path
        for path, own in zip(paths, tables, strict=True)
        if {*own.column_names} != {*tables[0].column_names}
    ]:
        raise ValueError(
            f"The parts {paths[0]} and {lacking[0]} differ in their columns. Keep one table a "
            "folder."
        )
    try:
        return pa.concat_tables(tables, promote_options="permissive").replace_schema_metadata(None)
    except pa.ArrowException:
        names = [x for x in tables[0].column_names if len({own[x].type for own in tables}) > 1]
        raise ValueError(
            f"The parts differ in the type of {shortlist(names)}. Write them alike."
        ) from None


def _plain(column: Any) -> tuple[Any, str]:
    """The column in a type that other formats have, and what that is if it reads differently."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_float16(kind):
        return pa.array(column.to_numpy().astype("float32"), from_pandas=True), ""
    if pa.types.is_nested(kind):
        texts = [
            x if x is None else json.dumps(x, ensure_ascii=False, default=_text)
            for x in column.to_pylist()
        ]
        return pa.array(texts, pa.string()), "JSON"
    if "binary" not in str(kind):
        return column, ""
    try:
        return column.cast(kind).cast(pa.binary()).cast(pa.string()), ""
    except pa.ArrowInvalid:
        texts = [x if x is None else x.hex() for x in column.to_pylist()]
        return pa.array(texts), "hexadecimal, since its bytes are not text"


def _text(value: Any) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)


def write(source: Source, labels: pd.Series, path: Path, _: bool) -> None:
    """Labels go into each field's metadata, as ``label`` and ``value_labels``."""
    if isinstance(source, ParquetFile):
        return pq.write_table(source.table.append_column(labels.name, pa.array(labels)), path)
    frame = pd.concat([source.portable(), labels], axis=1)
    if frame.columns.has_duplicates:
        raise ValueError(
            f"Parquet cannot hold several columns called "
            f"{shortlist(frame.columns[frame.columns.duplicated()].unique())}. Rename them."
        )
    table, fields = pa.Table.from_pandas(frame, preserve_index=False), []
    for field in table.schema:
        own = source.value_labels.get(field.name)
        metadata = {
            "label": source.descriptions.get(field.name),
            "value_labels": own and json.dumps(own),
        }
        fields.append(field.with_metadata({key: text for key, text in metadata.items() if text}))
    types = table.schema.metadata[b"pandas"].replace(b'"string[pyarrow]"', b'"object"')
    # Packing floats that hardly repeat would take most of the time, and save little.
    packed = [x for x in frame if frame[x].dtype.kind != "f" or frame[x][:1000].nunique() < 500]
    table = table.cast(pa.schema(fields, {b"pandas": types}))
    pq.write_table(table, path, use_dictionary=packed, compression=dict.fromkeys(packed, "snappy"))
