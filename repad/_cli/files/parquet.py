"""Parquet, through the optional pyarrow."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from repad._checks import shortlist
from repad._cli.files.source import Source


def load_pyarrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ValueError("Parquet files need pyarrow. Install it: pip install pyarrow") from None
    return pyarrow


class ParquetFile(Source):
    """The Arrow table is kept, with its types and metadata."""

    def __init__(self, content: bytes, decimal: str | None) -> None:
        pa = load_pyarrow()
        try:
            self._table = pa.parquet.ParquetFile(pa.BufferReader(content)).read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(
                f"The input is not a whole Parquet file ({error}). Export it again."
            ) from None
        # Without these types, integers with a missing value among them would become floats.
        names = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
        nullable = {getattr(pa, name.lower())(): pd.api.types.pandas_dtype(name) for name in names}
        nullable[pa.bool_()] = pd.BooleanDtype()
        frame = self._table.to_pandas(ignore_metadata=True, types_mapper=nullable.get)
        super().__init__(frame, decimal)
        for field in self._table.schema:
            if label := (field.metadata or {}).get(b"label"):
                self.descriptions[field.name] = label.decode(errors="replace")

    def write_back(self, labels: pd.Series, path: Path) -> None:
        pa = load_pyarrow()
        pa.parquet.write_table(self._table.append_column(labels.name, pa.array(labels)), path)


def export(source: Source, labels: pd.Series, path: Path) -> None:
    """Stata's labels go into each field's metadata, as ``label`` and ``value_labels``."""
    pa = load_pyarrow()
    frame = pd.concat([source.portable(), labels], axis=1)
    if frame.columns.has_duplicates:
        raise ValueError(
            f"Parquet cannot hold several columns called "
            f"{shortlist(frame.columns[frame.columns.duplicated()].unique())}. Rename them."
        )
    table = pa.Table.from_pandas(frame, preserve_index=False)
    fields = []
    for field in table.schema:
        metadata = {}
        if field.name in source.descriptions:
            metadata["label"] = source.descriptions[field.name]
        if field.name in source.value_labels:
            metadata["value_labels"] = json.dumps(source.value_labels[field.name])
        fields.append(field.with_metadata(metadata))
    pa.parquet.write_table(table.cast(pa.schema(fields, table.schema.metadata)), path)
