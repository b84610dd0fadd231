"""How many agents of each kind should a call centre have for its busiest hour?

Each kind of call has its own team. When the team is busy, a free generalist takes the call, but
is slower. Agents cost wages, and waiting callers cost goodwill.
"""

import simpy

import ovs

CALLS_AN_HOUR = {"sales": 18, "support": 24, "billing": 12}
MINUTES_A_CALL = {"sales": 10, "support": 15, "billing": 8}
WAGES = {"sales": 24, "support": 26, "billing": 20, "generalists": 25}
GENERALIST_SLOWDOWN = 1.2
COST_A_MINUTE_WAITED = 2


def simulate(x, rng):
    env = simpy.Environment()
    teams = {name: simpy.Resource(env, capacity=x[name]) for name in WAGES}
    waits = []

    def is_free(team):
        return team.count < team.capacity

    def call(kind, arrival, minutes):
        yield env.timeout(arrival)
        team = teams[kind]
        if not is_free(team) and is_free(teams["generalists"]):
            team, minutes = teams["generalists"], minutes * GENERALIST_SLOWDOWN
        with team.request() as agent:
            yield agent
            waits.append(env.now - arrival)
            yield env.timeout(minutes)

    for kind, rate in CALLS_AN_HOUR.items():
        for _ in range(rng.poisson(rate)):
            env.process(call(kind, 60 * rng.random(), rng.exponential(MINUTES_A_CALL[kind])))
    env.run()

    wages = sum(wage * x[name] for name, wage in WAGES.items())
    return {"cost": wages + COST_A_MINUTE_WAITED * sum(waits)}


space = ovs.Space({name: range(1, 13) for name in WAGES})
problem = ovs.Problem(simulate, space, direction="minimize", objective="cost")

if __name__ == "__main__":
    print(ovs.optimize(problem, budget=2000, delta=5, seed=1))
