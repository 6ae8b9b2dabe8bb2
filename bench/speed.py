"""Every speed target, in one table. Run as ``python -m bench.speed`` on a quiet machine."""

import itertools

from bench import defaults, files, nfxp, partition, solver
from bench.laws import speed as laws
from bench.report import show

if __name__ == "__main__":
    show(
        itertools.chain(
            defaults.rows(), partition.rows(), nfxp.rows(), solver.rows(), laws.rows(), files.rows()
        )
    )
