"""How many servers? The model is a program of its own, run once per replication."""

import sys
from pathlib import Path

import ovs

command = ovs.Command(
    [sys.executable, "queue_program.py", "{servers}", "{seed}"], folder=Path(__file__).parent
)
space = ovs.Space({"servers": range(3, 7)})
problem = ovs.Problem(command, space, direction="minimize", objective="cost")

if __name__ == "__main__":
    print(ovs.select(problem, ovs.SSM(delta=1), seed=1, workers=2, timeout=60))
