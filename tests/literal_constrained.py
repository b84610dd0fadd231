"""The procedures under constraints as their papers print them, in the manner of `literal`."""

from math import ceil, sqrt

from literal import R, h_squared, mean, paired, phase_two, solve, variance

# Andradóttir and Kim (2010)


def feasibility_check(Y, K, epsilons, h2, n0, c=1):
    """True, False or None (undecided) for one system. K holds its constraints that have passed."""
    for m, (series, epsilon) in enumerate(zip(Y, epsilons, strict=True)):
        if m not in K:
            bound = R(len(series), epsilon, h2, variance(series[:n0]), c)
            if sum(series) <= -bound:
                K.add(m)
            elif sum(series) >= bound:
                return False
    return True if len(K) == len(Y) else None


def algorithm_f(tape, epsilons, alpha, n0, c=1):
    h2 = h_squared((1 - (1 - alpha) ** (1 / tape.k)) / tape.s, n0, c)
    M, F, K = list(range(tape.k)), [], [set() for _ in range(tape.k)]
    tape.first_stage(M, n0)
    while M:
        for i in list(M):
            feasible = feasibility_check(tape.Y[i], K[i], epsilons, h2, n0, c)
            if feasible is not None:
                M.remove(i)
            if feasible:
                F.append(i)
        for i in M:
            tape.draw(i)
    return sorted(F)


def restarting(tape, epsilons, delta, alpha, n0, c=1, variant=2):
    alpha_1 = alpha_2 = alpha / 2 if variant == 1 else 1 - sqrt(1 - alpha)
    F = algorithm_f(tape, epsilons, alpha_1, n0, c)
    if len(F) < 2:
        return F[0] if F else None
    tape.forget()
    tape.first_stage(F, n0)
    return phase_two(tape, F, delta, alpha_2 / ((tape.k if variant == 1 else len(F)) - 1), n0, c)


def ak(tape, epsilons, delta, alpha, n0, c=1, conservative=False):
    F = algorithm_f(tape, epsilons, alpha / 2, n0, c)
    if len(F) < 2:
        return F[0] if F else None
    return phase_two(tape, F, delta, alpha / 2 / ((tape.k if conservative else len(F)) - 1), n0, c)


def equation_5(k, alpha):
    return solve(lambda beta: beta + 2 * (1 - (1 - beta) ** ((k - 1) / 2)) - alpha, 0, 1)


def ak_plus(tape, epsilons, delta, alpha, n0, c=1):
    k, X, beta = tape.k, tape.X, equation_5(tape.k, alpha)
    h2_1, h2_2 = h_squared(beta / tape.s, n0, c), h_squared(beta, n0, c)
    M, F, r = set(range(k)), set(), n0
    SS, K = [set() for _ in range(k)], [set() for _ in range(k)]
    tape.first_stage(range(k), n0)
    S2 = {(i, j): paired(X[i], X[j], n0) for i in M for j in M}

    def eliminate(i):
        for members in (M, F, *SS):
            members.discard(i)
        SS[i].clear()

    def undetermined(i, j):
        return i != j and {i, j} <= M | F and j not in SS[i] and i not in SS[j]

    while True:
        for i in range(k):
            feasible = feasibility_check(tape.Y[i], K[i], epsilons, h2_1, n0, c) if i in M else None
            if feasible:
                M.remove(i)
                F.add(i)
                for j in [j for j in range(k) if i in SS[j]]:
                    eliminate(j)
            elif feasible is False:
                eliminate(i)
        for i in range(k):
            for j in range(k):
                if undetermined(i, j) and sum(X[i]) <= sum(X[j]) - R(r, delta, h2_2, S2[i, j], c):
                    if j in F:
                        eliminate(i)
                    else:
                        SS[i].add(j)
        if not M and len(F) < 2:
            return F.pop() if F else None
        for i in sorted(M | F):  # Erratum: the rule of Section 5.1, step 4, not |SS| < |M|
            if i in M or any(undetermined(i, j) for j in range(k)):
                tape.draw(i)
        r += 1


# Healey, Andradóttir and Kim (2010)


def cms(tape, epsilons, delta, alpha, n0):
    k, X, beta_2 = tape.k, tape.X, equation_5(tape.k, alpha)
    h2_1, h2_2 = (((2 * b) ** (-2 / (n0 - 1)) - 1) * (n0 - 1) for b in (beta_2 / tape.s, beta_2))
    tape.first_stage(range(k), n0)
    S2 = {(i, j): paired(X[i], X[j], n0) for i in range(k) for j in range(k)}
    M = sorted(range(k), key=lambda i: -mean(X[i]))
    K = [set() for _ in range(k)]
    SI = [
        {j for j in M if j != i and sum(X[i]) >= sum(X[j]) + R(n0, delta, h2_2, S2[i, j])}
        for i in range(k)
    ]

    def N(i):
        rivals = set(M) - SI[i] - {i}
        return max([n0] + [ceil(h2_2 * S2[i, j] / delta**2) for j in rivals])

    def check(i):
        feasible = feasibility_check(tape.Y[i], K[i], epsilons, h2_1, n0)
        if feasible is not None:
            M[:] = [j for j in M if j not in (SI[i] if feasible else {i})]
        return feasible

    feasible = False
    while not feasible:
        if not M:
            return None
        B = M[0]
        N_B = N(B)
        while (feasible := check(B)) is None:
            tape.draw(B)

    while len(M) > 1:
        A = M[1]
        N_A = N(A)
        tape.draw(B, N_B - len(X[B]))
        while True:
            r = len(X[A])
            if B not in SI[A]:
                later = (r - n0) / (N_B - n0) * sum(X[B][n0:N_B]) if r > n0 else 0
                Z, bound = later + sum(X[B][:n0]) - sum(X[A]), R(r, delta, h2_2, S2[B, A])
                if bound <= Z:
                    M.remove(A)
                    break
                if -bound >= Z:
                    SI[A].add(B)
            check(A)
            if B not in M:
                B, N_B = A, N_A
                break
            if A not in M:
                break
            tape.draw(A)
    return M[0]
