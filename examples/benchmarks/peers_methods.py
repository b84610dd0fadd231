"""How each peer is run. Each function yields its answer, a point of the box or None, at each of
`budgets` in turn. Every peer has its default settings, but for these:

- Optuna gets each constraint's sample mean through its constraint support. Its answer is its best
  feasible trial. With more than ten variables the GP sampler gets them as reals, which are then
  rounded: its search over that many integers takes seconds a trial.
- Nevergrad, CMA-ES and the genetic algorithm minimize the loss plus the suite's own penalty.
  Nevergrad answers with its recommendation, CMA-ES with its mean, and the genetic algorithm with
  its best member. That has 20 members, and pymoo's own operators for orders and for switches.
- SimOpt's solvers keep their common random numbers, and search the suite's bounds. Of them only
  RNDSRCH and DASSO take discrete variables. DASSO takes no stochastic constraint, and on HOTEL-1
  its set-up alone, which grows with the number of variables, would use up the smaller budgets.
  They report only when they end, so each budget's `seconds` are those of the whole run.
  ASTRO-DF starts from SimOpt's own first solution, and like the others gets no gradients.
"""

import numpy as np

MANY_VARIABLES = 10
MEMBERS = 20


def ends(values):
    """A number's range. Half a step of margin gives the end values the same width as the others."""
    return (values[0] - 0.499, values[-1] + 0.499) if isinstance(values, range) else values


def rounded(values, number):
    return round(number) if isinstance(values, range) else float(number)


def run_optuna(sampler, model, split, budgets, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options, variables = {"seed": seed}, model.box
    if model.case.problem.constraints:
        options["constraints_func"] = lambda trial: trial.user_attrs["excesses"]
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**options))
    as_reals = sampler == "GPSampler" and len(variables) > MANY_VARIABLES

    def suggest(trial, name, values):
        if isinstance(values, list):
            return trial.suggest_categorical(name, values)
        if as_reals or isinstance(values, tuple):
            return rounded(values, trial.suggest_float(name, *ends(values)))
        return trial.suggest_int(name, values[0], values[-1])

    def objective(trial):
        point = {name: suggest(trial, name, values) for name, values in variables.items()}
        trial.set_user_attr("point", point)
        means = model.means(point, split)
        trial.set_user_attr("excesses", model.excesses(means))
        return model.loss(means)

    for budget in budgets:
        study.optimize(objective, n_trials=budget // split - len(study.get_trials(deepcopy=False)))
        try:
            yield study.best_trial.user_attrs["point"]
        except ValueError:  # no feasible trial
            yield None


def run_nevergrad(name, model, split, budgets, seed):
    import nevergrad as ng

    ordered = {n: values for n, values in model.box.items() if not isinstance(values, list)}
    lows, highs = np.transpose([ends(values) for values in ordered.values()])
    numbers = ng.p.Array(shape=lows.shape, lower=lows, upper=highs)
    if all(isinstance(values, range) for values in ordered.values()):
        numbers.set_integer_casting()
    choices = {n: ng.p.Choice(v) for n, v in model.box.items() if n not in ordered}
    parameters = ng.p.Dict(numbers=numbers, **choices)
    parameters.function.deterministic = False
    parameters.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.registry[name](parameters)

    def point_of(candidate):
        point = dict(candidate.value)
        return dict(zip(ordered, point.pop("numbers").tolist(), strict=True)) | point

    for budget in budgets:
        while optimizer.num_tell < budget // split:
            candidate = optimizer.ask()
            optimizer.tell(candidate, model.penalized(point_of(candidate), split))
        yield point_of(optimizer.recommend())


class Cube:
    """The box as a unit cube. A choice has a side for each of its values, and takes the largest."""

    def __init__(self, box):
        self.box = box
        self.steps = np.array(
            [
                1 / len(values) if isinstance(values, range) else 0
                for values in box.values()
                for _ in (values if isinstance(values, list) else "1")
            ]
        )

    def point(self, sides):
        point, at = {}, 0
        for name, values in self.box.items():
            if isinstance(values, list):
                point[name] = values[np.argmax(sides[at : at + len(values)])]
                at += len(values)
            else:
                low, high = ends(values)
                point[name] = rounded(values, low + (high - low) * min(1, max(0, sides[at])))
                at += 1
        return point


def run_cma(times, model, split, budgets, seed):
    """`times` multiplies the default population. An integer keeps a fifth of a step's spread."""
    import cma

    cube, trials = Cube(model.box), 0
    d = len(cube.steps)
    options = {"bounds": [0, 1], "seed": seed % 2**31 + 1, "verbose": -9}
    options |= {"popsize": times * int(4 + 3 * np.log(d)), "minstd": cube.steps / 5}
    strategy = cma.CMAEvolutionStrategy(model.rng.uniform(0.2, 0.8, d), 0.25, options)
    for budget in budgets:
        while (trials + strategy.popsize) * split <= budget:
            members = strategy.ask()
            strategy.tell(members, [model.penalized(cube.point(m), split) for m in members])
            trials += len(members)
        yield cube.point(strategy.result.xfavorite)


def run_genetic(model, split, budgets, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover import ox, pntx
    from pymoo.operators.mutation import bitflip, inversion
    from pymoo.operators.sampling import rnd

    cube, options, trials = Cube(model.box), {}, 0
    d, point_of = len(cube.steps), cube.point
    if model.case.name == "order":
        options = {"sampling": rnd.PermutationRandomSampling(), "crossover": ox.OrderCrossover()}
        options["mutation"] = inversion.InversionMutation()

        def point_of(jobs):
            return cube.point(np.argsort(jobs) / d)
    elif (cube.steps == 1 / 2).all() and d > MANY_VARIABLES:
        options = {"sampling": rnd.BinaryRandomSampling(), "crossover": pntx.TwoPointCrossover()}
        options["mutation"] = bitflip.BitflipMutation()
    algorithm = GA(pop_size=MEMBERS, **options)
    algorithm.setup(Problem(n_var=d, xl=0, xu=1), termination=NoTermination(), seed=seed)
    for budget in budgets:
        while (trials + MEMBERS) * split <= budget and (members := algorithm.ask()) is not None:
            members.set("F", np.array([[model.penalized(point_of(m.X), split)] for m in members]))
            algorithm.tell(infills=members)
            trials += len(members)
        yield point_of(algorithm.opt[0].X)


def run_simopt(name, model, split, budgets, seed):
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.directory import solver_directory

    def steps(budget):
        solver = solver_directory[name](fixed_factors={} if adaptive else {"sample_size": split})
        solver.attach_rngs([MRG32k3a(s_ss_sss_index=[seed, stream, 0]) for stream in range(3)])
        return solver.run(simopt_problem(model, budget, seed))

    adaptive = name == "ASTRODF"  # it sizes its samples by its budget, so each needs a run
    taken = None if adaptive else steps(max(budgets))
    for budget in budgets:
        taken = steps(budget) if adaptive else taken
        reached = taken[taken["budget"] <= budget]["solution"]
        yield simopt_point(model, reached.iloc[-1]) if len(reached) else None


def simopt_point(model, numbers):
    pairs = zip(model.box.items(), numbers, strict=True)
    return {name: rounded(values, np.clip(v, values[0], values[-1])) for (name, values), v in pairs}


def simopt_problem(model, budget, seed):
    """SimOpt's own problem, within the suite's bounds and simulated by the suite's twin."""
    from simopt.base import Objective, RepResult, StochasticConstraint
    from simopt.directory import problem_directory

    ranges = model.box.values()

    class Bounded(problem_directory[model.case.name]):
        lower_bounds = tuple(values[0] for values in ranges)
        upper_bounds = tuple(values[-1] for values in ranges)
        gradient_available = False

        def get_random_solution(self, rng):
            return tuple(rng.choice(v) if isinstance(v, range) else rng.uniform(*v) for v in ranges)

        def simulate(self, solution, num_macroreps=1):
            common = np.random.default_rng([seed, solution.n_reps])
            outputs = model.observe(simopt_point(model, solution.x), num_macroreps, common)
            for values in zip(*outputs.values(), strict=True):
                row = dict(zip(outputs, values, strict=True))
                excesses = [StochasticConstraint(excess) for excess in model.excesses(row)]
                outcome = RepResult([Objective(row["objective"])], excesses or None)
                solution.add_replicate_result(outcome)

    return Bounded(fixed_factors={"budget": budget})
