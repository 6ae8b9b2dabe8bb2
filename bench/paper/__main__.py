"""Run the paper's experiments, and print our tables beside its own as Markdown."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from bench.paper import comparators, figure, lambda_rel, main_studies, reversed_costs
from bench.paper.experiment import Cell
from bench.paper.tables import summarise

EXPERIMENTS = {
    "main": main_studies.EXPERIMENT,
    "learned-laws": main_studies.WITH_LEARNED_LAWS,
    "reversed-costs": reversed_costs.EXPERIMENT,
    "lambda-score": lambda_rel.SCORES,
    "lambda-estimates": lambda_rel.ESTIMATES,
    "probabilities": comparators.PROBABILITIES,
    "reduction": comparators.REDUCTION,
}


def _timed(run: Callable[[], list[Cell]]) -> tuple[list[Cell], float]:
    start = time.process_time()
    return run(), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one panel a cell, as a check")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    parser.add_argument("--n-jobs", type=int, default=2, help="worker processes (2)")
    parser.add_argument(
        "--output", type=Path, help="a folder for every cell as CSV, and the figure"
    )
    args = parser.parse_args()
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)

    times = ["| experiment | runs | wall seconds | CPU seconds |", "| --- | --- | --- | --- |"]
    with Parallel(args.n_jobs, return_as="generator") as parallel:
        for name in args.only:
            start, runs = time.perf_counter(), EXPERIMENTS[name].runs(args.quick)
            done = list(tqdm(parallel(map(delayed(_timed), runs)), name, len(runs), disable=None))
            wall, cpu = time.perf_counter() - start, sum(seconds for _, seconds in done)
            times.append(f"| {name} | {len(runs):,} | {wall:.0f} | {cpu:.0f} |")
            summary = summarise(cell for cells, _ in done for cell in cells)
            print(EXPERIMENTS[name].report(summary), flush=True)
            if args.output:
                summary.to_csv(args.output / f"{name}.csv", index=False)
                if name == "main":
                    figure.draw(summary, args.output / "replication.png")
    print("### Time\n", *times, sep="\n")


if __name__ == "__main__":
    main()
