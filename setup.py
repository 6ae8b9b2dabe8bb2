"""Build the compiled modules. Everything else is in pyproject.toml."""

from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

EXTENSIONS = [
    *(
        Extension(f"repad._partition.{name}", [f"repad/_partition/{name}.pyx"])
        for name in ("_bin", "_cells", "_pairs", "_sweep")
    ),
    Extension(
        "repad._solver._native",
        ["repad/_solver/_native.pyx", *sorted(glob("csrc/*.c"))],
        include_dirs=["csrc"],
        depends=sorted(glob("csrc/*.h")),
    ),
]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}

setup(ext_modules=cythonize(EXTENSIONS, build_dir="build", compiler_directives=DIRECTIVES))
