"""A simulator that knows nothing of ovs: a day at a counter with some servers.

python queue_program.py SERVERS SEED
"""

import heapq
import json
import random
import sys

servers, seed = map(int, sys.argv[1:])
random.seed(seed)

free_at = [0.0] * servers
now = waited = 0.0
for _ in range(500):
    now += random.expovariate(1.0)
    start = max(now, free_at[0])
    heapq.heapreplace(free_at, start + random.expovariate(0.4))
    waited += start - now

print("The day is over.")
print(json.dumps({"cost": servers + 2 * waited / 500, "wait": waited / 500}))
