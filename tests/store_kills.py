"""Kills an optimization at 20 random moments, resumes it, and prints what came of it as JSON.

The runs are forks of this process, which saves importing everything each time.
"""

import json
import os
import signal
import sys
import time
import traceback

import numpy as np
from store_models import answer, bowl, problem

import ovs
from ovs.store import saver

KILLS, BUDGET = 20, 3000


def main(period, workers):
    saver._PERIOD = period
    space = ovs.Space({"a": range(-200, 200), "mode": ["air", "sea"]})
    keywords = {"budget": BUDGET, "delta": 0.05, "seed": 1, "search": ovs.RandomSearch()}
    direct = ovs.optimize(problem(space=space), **keywords)
    pause = period / 30

    def model(x, rng):
        with open("calls", "ab") as calls:
            calls.write(b".")
        time.sleep(pause)
        return bowl(x, rng)

    def run():
        return ovs.optimize(problem(model, space), store="study.db", workers=workers, **keywords)

    open("calls", "wb").close()
    rng, stored = np.random.default_rng(1), []
    for _ in range(KILLS):
        moment = os.path.getsize("calls") + rng.integers(1, BUDGET // KILLS)
        if not (child := os.fork()):
            os.setsid()
            try:
                run()
            except BaseException:
                traceback.print_exc()
            os._exit(1)
        while os.path.getsize("calls") < moment:
            assert os.waitpid(child, os.WNOHANG) == (0, 0), "the run ended by itself"
            time.sleep(0.001)
        os.killpg(child, signal.SIGKILL)
        os.waitpid(child, 0)
        stored.append(len(ovs.read_store("study.db")))
    resumed = run()
    report = {"direct": answer(direct), "resumed": answer(resumed), "stored": stored}
    print(json.dumps(report | {"reused": resumed.reused}))


if __name__ == "__main__":
    main(float(sys.argv[1]), int(sys.argv[2]))
