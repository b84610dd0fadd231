"""Kills an optimization at 20 random moments, resumes it, and prints what came of it as JSON.

Where that is possible, the runs are forks of this process, which saves importing everything.
"""

import json
import multiprocessing
import os
import sys
import time

import numpy as np
from store_models import answer, bowl, problem

import ovs
from ovs.store import saver

KILLS, BUDGET = 20, 3000
SPACE = ovs.Space({"a": range(-200, 200), "mode": ["air", "sea"]})
KEYWORDS = {"budget": BUDGET, "delta": 0.05, "seed": 1, "search": ovs.RandomSearch()}


def run(period, workers):
    saver._PERIOD = period

    def model(x, rng):
        with open("calls", "ab") as calls:
            calls.write(b".")
        time.sleep(period / 30)
        return bowl(x, rng)

    return ovs.optimize(problem(model, SPACE), store="study.db", workers=workers, **KEYWORDS)


def main(period, workers):
    direct = ovs.optimize(problem(space=SPACE), **KEYWORDS)
    context = multiprocessing.get_context("fork" if os.name == "posix" else "spawn")
    open("calls", "wb").close()
    rng, stored = np.random.default_rng(1), []
    for _ in range(KILLS):
        moment = os.path.getsize("calls") + rng.integers(1, BUDGET // KILLS)
        child = context.Process(target=run, args=(period, workers))
        child.start()
        while os.path.getsize("calls") < moment:
            assert child.is_alive(), "the run ended by itself"
            time.sleep(0.001 if os.name == "posix" else 0.01)
        child.kill()
        child.join()
        stored.append(len(ovs.read_store("study.db")))
    resumed = run(period, workers)
    report = {"direct": answer(direct), "resumed": answer(resumed), "stored": stored}
    print(json.dumps(report | {"reused": resumed.reused}))


if __name__ == "__main__":
    main(float(sys.argv[1]), int(sys.argv[2]))
