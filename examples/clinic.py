"""Which is the cheapest roster for a walk-in clinic whose mean wait is under five minutes?

Every patient checks in with a clerk and sees a nurse, and most then see a doctor. One replication
is one two-hour session. The cost is known exactly; only the wait is noisy.
"""

import simpy

import ovs

PATIENTS_A_SESSION, SESSION_MINUTES = 24, 120
MINUTES_A_VISIT = {"clerks": 4, "nurses": 12, "doctors": 18}
WAGES = {"clerks": 40, "nurses": 70, "doctors": 180}  # for a session
SHARE_SEEING_A_DOCTOR = 0.7


def simulate(x, rng):
    env = simpy.Environment()
    staff = {role: simpy.Resource(env, capacity=x[role]) for role in WAGES}
    waits = []

    def patient(arrival, visits):
        yield env.timeout(arrival)
        waited = 0.0
        for role, minutes in visits:
            queued = env.now
            with staff[role].request() as turn:
                yield turn
                waited += env.now - queued
                yield env.timeout(minutes)
        waits.append(waited)

    for _ in range(PATIENTS_A_SESSION):
        roles = ["clerks", "nurses"]
        if rng.random() < SHARE_SEEING_A_DOCTOR:
            roles.append("doctors")
        visits = [(role, rng.gamma(3, MINUTES_A_VISIT[role] / 3)) for role in roles]
        env.process(patient(SESSION_MINUTES * rng.random(), visits))
    env.run()

    cost = sum(wage * x[role] for role, wage in WAGES.items())
    return {"cost": cost, "wait": sum(waits) / len(waits)}


space = ovs.Space({"clerks": range(1, 5), "nurses": range(1, 9), "doctors": range(1, 9)})
problem = ovs.Problem(
    simulate,
    space,
    direction="minimize",
    objective="cost",
    constraints=[ovs.Constraint("wait", at_most=5, tolerance=0.5)],
)

if __name__ == "__main__":
    print(ovs.optimize(problem, budget=2000, delta=10, seed=1))
