"""Writing a command's files: all of them, or none."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from repad._files import atomic_path


def check_paths(inputs: list[Path], outputs: list[Path]) -> None:
    """Refuse, before any work is done, to write over an input or where writing would fail."""
    for i, output in enumerate(outputs):
        for other in inputs + outputs[:i]:
            if output.resolve() == other.resolve() or (
                output.exists() and other.exists() and output.samefile(other)
            ):
                raise ValueError(f"{output} is named twice. Give each output a name of its own.")
        for other in inputs:
            if other.resolve() in output.resolve().parents:
                raise ValueError(f"{output} is inside the input. Write it in another folder.")
        folder = output.resolve().parent
        if folder.is_dir() and not os.access(folder, os.W_OK):
            raise ValueError(f"Cannot write {output}: its folder is read-only. Choose another.")


@contextlib.contextmanager
def staged(output: Path, rules: Path | None) -> Iterator[tuple[Path, Path | None]]:
    """Yield scratch paths, and move them into place if all goes well.

    Two moves cannot be one step. The rules go first, since they are small enough to put back.
    """
    if rules is None:
        with atomic_path(output) as scratch:
            yield scratch, None
        return
    earlier = rules.read_bytes() if rules.is_file() else None
    moved = False
    try:
        with atomic_path(output) as scratch:
            with atomic_path(rules) as scratch_rules:
                yield scratch, scratch_rules
            moved = True
    except BaseException:
        if moved and earlier is None:
            rules.resolve().unlink()
        elif moved and earlier is not None:
            rules.write_bytes(earlier)
        raise
