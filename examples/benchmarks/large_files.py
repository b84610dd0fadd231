"""The CPU time and peak memory of `ovs rank` on CSV files of 90 MB, beside Python's bare parser.

python examples/benchmarks/large_files.py [SHAPE ...]
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZE = 90_000_000
MEASURED = """
import atexit, psutil, sys, time
from ovs.cli import main

def peak():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

atexit.register(lambda: print(time.process_time(), peak(), file=sys.stderr))
main()
"""


def replications(rng, run):
    for at, (cost, wait) in enumerate(rng.lognormal(3, 1, (1000, 2)).tolist()):
        yield f"{at % 10},{at // 10 % 2},{run * 50 + at // 20},{cost:.4f},{wait:.4f}\n"


def steps(rng, run):
    for step, cost in enumerate(rng.normal(50, 5, 1000).tolist()):
        yield f'"{run}","{run % 12}","rule {run % 5}","{step}","{cost:.3f}","{step % 7}"\n'


def patients(rng, run):
    times = rng.exponential(9, (int(rng.integers(900, 1100)), 2))
    for at, (now, wait) in enumerate(zip(times[:, 0].cumsum().tolist(), times[:, 1], strict=True)):
        yield f"{at};{now:.2f};{wait:.2f};{int(wait) % 3};{run % 6};{run // 6}\n".replace(".", ",")


def short_rows(rng, run):
    return (f"{at % 5},{cost:.2f}\n" for at, cost in enumerate(rng.normal(50, 5, 1000).tolist()))


SHAPES = {
    "replications": ("servers,shift,replication,cost,wait", replications),
    "steps": ('"[run number]","n","rule","[step]","cost","count"', steps),
    "patients": ("patient_id;arrival;cost;priority;nurses;run", patients),
    "short": ("servers,cost", short_rows),
}


def write(path, header, lines):
    rng, run = np.random.default_rng(1), 0
    with path.open("w", encoding="utf-8") as file:
        size = file.write(header + "\n")
        while size < SIZE:
            size, run = size + file.write("".join(lines(rng, run))), run + 1


def main(shapes):
    print("| file | rows | seconds | times `csv.reader` alone | MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        for shape in shapes:
            write(path, *SHAPES[shape])
            start = time.process_time()
            with path.open(encoding="utf-8", newline="") as file:
                rows = sum(
                    1 for _ in csv.reader(file, delimiter=";" if shape == "patients" else ",")
                )
            bare = time.process_time() - start
            command = [sys.executable, "-c", MEASURED, "rank", path, "--minimize=cost", "--delta=1"]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            seconds, peak = map(float, done.stderr.split()[-2:])
            print(
                f"| {shape} | {rows:,} | {seconds:.1f} | {seconds / bare:.1f} | {peak / 1e6:.0f} |"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or SHAPES)
