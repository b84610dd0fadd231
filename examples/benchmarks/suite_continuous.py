"""Twins of three continuous problems of SimOpt (simoptlib 1.2.4), at their default factors."""

import numpy as np
from numba import njit
from scipy.special import gammaln
from suite_models import numbered, twin_problem

import ovs

# SAN-1: the mean times of 13 activities. A shorter one costs more.

ARCS = np.array([[1, 1, 2, 2, 2, 3, 4, 4, 5, 5, 6, 7, 8], [2, 3, 3, 4, 6, 6, 5, 7, 6, 8, 9, 8, 9]])


def activity_network():
    means = numbered([ovs.Real(0.01, 10.0)] * 13)
    options = {"direction": "minimize", "objective": "objective"}
    return twin_problem(means, draw_activities, run_project, scoring=50_000, **options)


def draw_activities(rng, n):
    return (rng.standard_exponential((n, 13)),)


def run_project(means, times):
    return {"objective": longest_path(means * times) + (1 / means).sum()}


@njit(cache=True)
def longest_path(times):
    reached = np.zeros((len(times), 10))
    for project in range(len(times)):
        for arc in range(13):
            end = reached[project, ARCS[0, arc]] + times[project, arc]
            reached[project, ARCS[1, arc]] = max(reached[project, ARCS[1, arc]], end)
    return reached[:, 9]


# SSCONT-1: a reorder point, and how far above it to order up to


def continuous_inventory():
    levels = numbered([ovs.Real(0.0, 2000.0)] * 2)
    options = {"direction": "minimize", "objective": "objective"}
    return twin_problem(levels, draw_days, run_days, scoring=20_000, **options)


def draw_days(rng, n):
    return rng.exponential(100, (n, 120)), rng.poisson(6, (n, 120))


def run_days(levels, demands, leads):
    return {"objective": cost_a_day(float(levels[0]), float(levels.sum()), demands, leads)}


@njit(cache=True)
def cost_a_day(reorder_point, up_to, demands, leads):
    costs = np.zeros(len(demands))
    for run in range(len(demands)):
        stock, position, orders, due = reorder_point, reorder_point, 0, np.zeros(121)
        for day in range(120):
            demand = demands[run, day]
            stock += due[day] - demand
            position -= demand
            cost = max(stock, 0) + 4 * min(demand, max(-stock, 0))
            if position < reorder_point:
                due[min(120, day + 1 + leads[run, orders])] += up_to - position
                cost += 36 + 2 * (up_to - position)
                position, orders = up_to, orders + 1
            costs[run] += cost / 100 if day >= 20 else 0.0
    return costs


# PARAMESTI-1: two parameters of gamma distributions, by their log likelihood


def parameter_estimation():
    shapes = numbered([ovs.Real(0.1, 10.0)] * 2)
    options = {"direction": "maximize", "objective": "objective"}
    return twin_problem(shapes, draw_gammas, run_likelihood, scoring=50_000, **options)


def draw_gammas(rng, n):
    second = rng.gamma(5, size=n)
    return rng.gamma(2 * second), second


def run_likelihood(shapes, first, second):
    a, b = shapes[0] * second, shapes[1]
    logs = (a - 1) * np.log(first) + (b - 1) * np.log(second)
    return {"objective": logs - first - second - gammaln(a) - gammaln(b)}
