"""Where other packages find the solver's C and Cython interface."""

from pathlib import Path


def get_include() -> str:
    """Return the folder that holds `repad_api.h` and `repad_api.pxd`.

    Give it to the C compiler as an include directory, and to `cythonize` as `include_path`.

    Returns
    -------
    str
    """
    return str(Path(__file__).resolve().parent / "include")
