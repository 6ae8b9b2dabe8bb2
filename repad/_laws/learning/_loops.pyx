"""The loops over moves and contexts of the search for a law, which tries hundreds of small ones."""

from libc.math cimport INFINITY, exp, fabs, lgamma, log
from libc.stdint cimport int64_t

import numpy as np

cdef double SEEN = 1e-9  # the least weight of a cell that counts as seen
cdef double NEGLIGIBLE = -40  # a log chance, against the likeliest outcome's


cdef class Listing:
    """Weighted moves, each listed with every one of `n` outcomes that it could have been.

    A `context` has an entry a move, `weights` one a listing, and `chances` is (contexts, n).
    """

    cdef const Py_ssize_t[::1] move, outcome
    cdef const double[::1] weight
    cdef Py_ssize_t n

    def __init__(self, move, outcome, weight, Py_ssize_t n):
        self.move, self.outcome, self.weight, self.n = move, outcome, weight, n

    def counts(self, const Py_ssize_t[::1] context, Py_ssize_t size, const double[::1] weights):
        """The weight of each outcome in each of `size` contexts."""
        counts_array = np.zeros((size, self.n))
        cdef double[:, ::1] counts = counts_array
        cdef Py_ssize_t i
        for i in range(self.move.shape[0]):
            counts[context[self.move[i]], self.outcome[i]] += weights[i]
        return counts_array

    def shared_out(
        self, const Py_ssize_t[::1] context, const double[:, ::1] chances,
        const double[::1] otherwise, const double[::1] previous,
    ):
        """The weights, the log-likelihood, and how far the weights are from the `previous` ones.

        A move that has no chance at all takes its weights from `otherwise`.
        """
        cdef Py_ssize_t i, move, first, end = 0, n = self.move.shape[0]
        weights_array = np.empty(n)
        cdef double[::1] weights = weights_array
        cdef double total, value = 0, change = 0
        while end < n:
            first, move, total = end, self.move[end], 0
            while end < n and self.move[end] == move:
                weights[end] = chances[context[move], self.outcome[end]]
                total += weights[end]
                end += 1
            value += self.weight[move] * log(max(total, 1e-300))
            for i in range(first, end):
                weights[i] = (
                    weights[i] * (self.weight[move] / total) if total > 1e-200 else otherwise[i]
                )
                change += fabs(weights[i] - previous[i])
        return weights_array, value, change

    def cells(
        self, const Py_ssize_t[::1] context, const double[:, ::1] chances,
        const Py_ssize_t[::1] code, Py_ssize_t size, const double[::1] weights,
    ):
        """Split the contexts by a `code` below `size`.

        Returns the counts and the old chances of the cells that were seen, and the totals of their
        new contexts.
        """
        cdef Py_ssize_t i, j = 0, k = -1, n = self.move.shape[0]
        cdef int64_t cell, last = -1
        keys_array = np.empty(n, dtype=np.int64)
        cdef int64_t[::1] keys = keys_array
        cdef const int64_t[::1] distinct = None
        for i in range(n):
            cell = <int64_t>context[self.move[i]] * size + code[self.move[i]]
            keys[i] = cell * self.n + self.outcome[i]
        if <double>chances.shape[0] * size * self.n > 20.0 * n + 2000:
            distinct, keys_array = np.unique(keys_array, return_inverse=True)
        cdef const double[::1] table = np.bincount(keys_array, weights)
        found_array = np.zeros((3, n))
        cdef double[:, ::1] found = found_array
        for i in range(table.shape[0]):
            if table[i] > SEEN:
                cell = i if distinct is None else distinct[i]
                if cell // self.n != last:
                    last, k = cell // self.n, k + 1
                found[0, j], found[1, j] = table[i], chances[last // size, cell % self.n]
                found[2, k] += table[i]
                j += 1
        return found_array[0, :j], found_array[1, :j], found_array[2, :k + 1]

    def residuals(
        self, const Py_ssize_t[::1] context, const double[:, ::1] chances,
        const double[::1] weights, const double[:] y,
    ):
        """For each move, its outcome's `y` less the mean in its context, and the variance of that.

        Also returns each context's sum of those variances, made safe to divide by.
        """
        cdef Py_ssize_t i, c, o, n = context.shape[0]
        by_move_array, by_context_array = np.zeros((2, n)), np.zeros((4, chances.shape[0]))
        cdef double[:, ::1] by_move = by_move_array, by_context = by_context_array
        cdef double* residual = &by_move[0, 0]
        cdef double* variance = &by_move[1, 0]
        cdef double mean, square
        for c in range(chances.shape[0]):
            mean = square = 0
            for o in range(self.n):
                mean += chances[c, o] * y[o]
                square += chances[c, o] * y[o] * y[o]
            by_context[0, c], by_context[1, c] = mean, max(square - mean * mean, 0.0)
            by_context[2, c] = 1e-100
        for i in range(self.move.shape[0]):
            residual[self.move[i]] += weights[i] * y[self.outcome[i]]
        for i in range(n):
            residual[i] -= self.weight[i] * by_context[0, context[i]]
            variance[i] = self.weight[i] * by_context[1, context[i]]
            by_context[2, context[i]] += variance[i]
            by_context[3, context[i]] += residual[i]
        for i in range(n):
            residual[i] -= variance[i] * (by_context[3, context[i]] / by_context[2, context[i]])
        return by_move_array[0], by_move_array[1], by_context_array[2]


def slope_statistic(
    const Py_ssize_t[::1] context, const double[::1] residual, const double[::1] variance,
    const double[::1] by_context, const Py_ssize_t[::1] code, const double[:, :] numbers,
):
    """The score statistic of the slope of `numbers[code, 0]` within contexts."""
    cdef double[::1] sums = np.zeros(by_context.shape[0])
    cdef double value, score = 0, total = 0, between = 0
    cdef Py_ssize_t i
    for i in range(code.shape[0]):
        value = numbers[code[i], 0]
        score += residual[i] * value
        total += variance[i] * value * value
        sums[context[i]] += variance[i] * value
    for i in range(sums.shape[0]):
        between += sums[i] * sums[i] / by_context[i]
    return score * score / (total - between) if total - between > 1e-9 * (1 + total) else 0.0


cdef double log_rising(const double[::1] counts, const double* starts, double scale) noexcept:
    """The sum of lgamma(a + count) - lgamma(a), for a = scale * start. No starts are all 1."""
    cdef double a, total = 0, product = 1
    cdef Py_ssize_t i, k, whole
    for i in range(counts.shape[0]):
        a = scale * max(starts[i], 1e-12) if starts else scale
        whole = <Py_ssize_t>(min(counts[i], 16.0) + 0.5)
        if fabs(counts[i] - whole) > 1e-12:
            total += lgamma(a + counts[i]) - lgamma(a)
            continue
        for k in range(whole):
            product *= a + k
        if not 1e-150 < product < 1e150:
            total, product = total + log(product), 1
    return total + log(product)


def best_prior(
    const double[::1] counts, const double[::1] chances, const double[::1] totals,
    const double[::1] alphas,
):
    """The largest gain in log marginal likelihood over `chances`, and the alpha that gives it."""
    cdef Py_ssize_t i, best = alphas.shape[0] - 1
    cdef double gain, top = -INFINITY, excess = 0
    for i in range(counts.shape[0]):
        excess += counts[i] * (counts[i] - 1) / max(chances[i], 1e-12)
    for i in range(totals.shape[0]):
        excess -= totals[i] * (totals[i] - 1)
    if excess <= 0:  # most parents end here: their counts scatter no more than chance makes them
        return 0.0, alphas[best]
    for i in range(alphas.shape[0]):
        gain = log_rising(counts, &chances[0], alphas[i]) - log_rising(totals, NULL, alphas[i])
        if gain > top:
            top, best = gain, i
    for i in range(counts.shape[0]):
        top -= counts[i] * log(max(chances[i], 1e-12))
    return top, alphas[best]


cdef class Tilting:
    """The likelihood of `counts` (contexts, n) under the log chances

        logs + design @ effects.T @ features.T + constants

    with `design` (contexts, columns), `effects` (d, columns) and `features` (n, d).
    """

    cdef const double[:, ::1] counts, logs, design, features
    cdef double[::1] shift
    cdef double[:, ::1] own
    cdef readonly object chances
    """At the last `value`."""

    def __init__(self, counts, logs, design, features):
        self.counts, self.logs, self.design, self.features = counts, logs, design, features
        self.shift = np.empty(self.features.shape[1])
        self.own = self.chances = np.empty_like(counts)

    def value(self, const double[::1] effects, const double[::1] constants):
        cdef Py_ssize_t c, f, j, o, d = self.features.shape[1], width = self.design.shape[1]
        cdef Py_ssize_t n = constants.shape[0]
        cdef double top, total, rows, value = 0
        cdef double* own
        with nogil:
            for c in range(self.counts.shape[0]):
                own, top, total, rows = &self.own[c, 0], -INFINITY, 0, 0
                for f in range(d):
                    self.shift[f] = 0
                    for j in range(width):
                        self.shift[f] += self.design[c, j] * effects[f * width + j]
                for o in range(n):
                    own[o] = self.logs[c, o] + constants[o]
                    for f in range(d):
                        own[o] += self.shift[f] * self.features[o, f]
                    top = max(top, own[o])
                for o in range(n):
                    value += self.counts[c, o] * max(own[o] - top, -690.0)
                    rows += self.counts[c, o]
                    own[o] = exp(own[o] - top) if own[o] - top > NEGLIGIBLE else 0
                    total += own[o]
                value -= rows * log(total)
                total = 1 / total
                for o in range(n):
                    own[o] *= total
        return value

    def derivatives(self):
        """At the last `value`, by the effects and then the constants.

        Returns the gradient, the effects' rows of the negative Hessian, and the expected counts.
        """
        cdef Py_ssize_t d = self.features.shape[1], width = self.design.shape[1]
        cdef Py_ssize_t c, f, g, j, k, o, n = self.features.shape[0], n_effects = d * width
        gradient_array, rows_array = np.zeros(n_effects + n), np.zeros((n_effects, n_effects + n))
        expected_array = np.empty_like(self.chances)
        cdef double[::1] gradient = gradient_array, spread = np.empty(n)
        cdef double[:, ::1] rows = rows_array, expected = expected_array
        cdef double total, mean, score, x, covariance
        with nogil:
            for c in range(self.counts.shape[0]):
                total = 0
                for o in range(n):
                    total += self.counts[c, o]
                for o in range(n):
                    expected[c, o] = total * self.own[c, o]
                    gradient[n_effects + o] += self.counts[c, o] - expected[c, o]
                for f in range(d):
                    mean = score = 0
                    for o in range(n):
                        mean += self.own[c, o] * self.features[o, f]
                        score += (self.counts[c, o] - expected[c, o]) * self.features[o, f]
                    for o in range(n):
                        spread[o] = expected[c, o] * (self.features[o, f] - mean)
                    for g in range(d):
                        covariance = 0
                        for o in range(n):
                            covariance += spread[o] * self.features[o, g]
                        self.shift[g] = covariance
                    for j in range(width):
                        x = self.design[c, j]
                        if x == 0:
                            continue
                        gradient[f * width + j] += x * score
                        for o in range(n):
                            rows[f * width + j, n_effects + o] += x * spread[o]
                        for g in range(d):
                            covariance = x * self.shift[g]
                            for k in range(width):
                                rows[f * width + j, g * width + k] += covariance * self.design[c, k]
        return gradient_array, rows_array, expected_array
