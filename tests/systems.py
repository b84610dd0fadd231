"""Small normal test problems that log their calls, and procedures as a user would write them."""

import numpy as np

import ovs


class Systems:
    """System i has the objective `means[i]`, and an output y0, y1, ... for each of `loads[i]`."""

    def __init__(self, means, loads=None, *, noise=1.0, scale=1.0, offset=0.0, fails=None):
        self.levels = np.column_stack([means] if loads is None else [means, loads]).tolist()
        self.names = ["x", *(f"y{m}" for m in range(len(self.levels[0]) - 1))]
        self.noise, self.scale, self.offset, self.fails = noise, scale, offset, fails
        self.calls, self.values = [], []

    def __call__(self, x, rng, n=None):
        self.calls.append(i := x["i"])
        if self.fails and self.fails(i, rng):
            raise RuntimeError("jammed")
        outputs = {
            name: self.offset + self.scale * rng.normal(level, self.noise, n)
            for name, level in zip(self.names, self.levels[i], strict=True)
        }
        self.values.append(outputs["x"])
        return outputs

    def problem(self, direction="maximize", side="at_most", vectorized=False):
        limit = {side: self.offset, "tolerance": 0.5 * self.scale}
        return ovs.Problem(
            self,
            ovs.Space({"i": range(len(self.levels))}),
            direction=direction,
            objective="x",
            constraints=[ovs.Constraint(name, **limit) for name in self.names[1:]],
            vectorized=vectorized,
        )


class Halving:
    """Successive halving, with the constraints judged by their sample means."""

    constrained = True

    def select(self, sampler, candidates):
        sampler.top_up(candidates, 20)
        candidates = candidates[(sampler.excesses(candidates) <= 0).all(axis=1)]
        while len(candidates) > 1:
            sampler.take(candidates, 20)
            ranking = np.argsort(-sampler.means(candidates), kind="stable")
            candidates = candidates[ranking[: len(candidates) // 2]]
        return candidates[0] if len(candidates) else None


class Fill:
    """Brings the candidates to `counts` single observations on record, as earlier visits would."""

    constrained = True

    def __init__(self, counts):
        self.counts = counts

    def select(self, sampler, candidates):
        sampler.histories(candidates, np.asarray(self.counts))
        return candidates[0]


class Script:
    """Runs `steps(sampler, candidates)` and keeps what that returns."""

    constrained = True

    def __init__(self, steps):
        self.steps = steps

    def select(self, sampler, candidates):
        self.returned = self.steps(sampler, candidates)
        return candidates[0]


def with_sampler(problem, steps, **keywords):
    """What `steps(sampler, candidates)` returns in a selection on the whole space."""
    ovs.select(problem, script := Script(steps), **{"seed": 1} | keywords)
    return script.returned


def assert_reaches(hits, nominal):
    """The share of hits is not three standard errors below `nominal`."""
    assert np.mean(hits) >= nominal - 3 * np.sqrt(nominal * (1 - nominal) / len(hits))
