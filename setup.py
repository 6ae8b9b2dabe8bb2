"""Build the compiled modules. Everything else is in pyproject.toml."""

import os
import shutil
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

EXTENSIONS = [
    # Cython generates this one. Sharing its memoryview code cuts the build time by two thirds.
    Extension("repad._cyutility", ["repad/_cyutility.c"]),
    Extension("repad._data._codes", ["repad/_data/_codes.pyx"]),
    Extension("repad._laws.learning._loops", ["repad/_laws/learning/_loops.pyx"]),
    Extension("repad._likelihood._logit", ["repad/_likelihood/_logit.pyx"]),
    *(
        Extension(
            f"repad._partition.kernels.{name}",
            [f"repad/_partition/kernels/{name}.pyx"],
            include_dirs=["repad/_partition/kernels", "csrc"],
            depends=[*glob("repad/_partition/kernels/*.h"), "csrc/cpu.h"],
        )
        for name in ("_bin", "_cells", "_exact", "_pairs", "_predict", "_scores", "_sweep")
    ),
    Extension(
        "repad._solver._native",
        ["repad/_solver/_native.pyx", *sorted(glob("csrc/*.c"))],
        include_dirs=["repad/include"],
        define_macros=[("REPAD_EXPORT_API", None)],
        depends=["repad/include/repad_api.h", *sorted(glob("csrc/*.h"))],
    ),
]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        if self.compiler.compiler_type == "unix":
            # Many Pythons pass -O2, at which GCC leaves the kernels' loops unvectorised.
            optimise = [] if "CFLAGS" in os.environ else ["-O3", "-g0"]
            for extension in self.extensions:
                # Fused multiplications round differently, and ARM would grow other trees.
                extension.extra_compile_args = [
                    "-fvisibility=hidden",
                    "-ffp-contract=off",
                    *optimise,
                ]
        super().build_extensions()


# csrc/ builds alone, so it owns the header that other packages get from repad.get_include().
shutil.copy2("csrc/repad.h", "repad/include")

setup(
    ext_modules=cythonize(
        EXTENSIONS,
        build_dir="build",
        shared_utility_qualified_name="repad._cyutility",
        include_path=["repad/include", "."],
        compiler_directives=DIRECTIVES,
    ),
    cmdclass={"build_ext": BuildExtensions},
)
