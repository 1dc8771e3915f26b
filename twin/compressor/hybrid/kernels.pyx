# cython: boundscheck=False, wraparound=False, cdivision=True
"""The hybrid's inner loops. Their arrays are too small for numpy to pay its way."""

from libc.math cimport fabs, fmax, fmin, sqrt

cdef enum:
    MOST_TERMS = 8


def kalman_step(
    double[:, ::1] slopes,
    double[:, :, ::1] covariance,
    const double[::1] x,
    const double[::1] targets,
    const double[:, ::1] wander,
    const double[:, ::1] prior,
    double noise,
    double gap,
):
    """Updates a bank of regression filters in place, and returns what each missed its target by.

    A miss beyond one standard deviation is weighted as in Huber's loss. Wander never takes a
    variance past its prior, however long a term stands still.
    """
    cdef double spread[MOST_TERMS]
    cdef double miss, variance
    cdef Py_ssize_t k, i, j, terms = x.shape[0]
    assert terms <= MOST_TERMS
    misses = []
    for k in range(slopes.shape[0]):
        miss, variance = targets[k], 0
        for i in range(terms):
            miss -= slopes[k, i] * x[i]
            spread[i] = 0
            for j in range(terms):
                spread[i] += covariance[k, i, j] * x[j]
            variance += spread[i] * x[i]
        variance += noise * fmax(1, fabs(miss) / sqrt(noise + variance))
        for i in range(terms):
            slopes[k, i] += spread[i] * miss / variance
            for j in range(terms):
                covariance[k, i, j] -= spread[i] * spread[j] / variance
            covariance[k, i, i] += fmin(
                wander[k, i] * gap * noise, fmax(prior[k, i] - covariance[k, i, i], 0)
            )
        misses.append(miss)
    return misses


def local_fit(
    const double[:, ::1] rows,
    const double[::1] at,
    const double[::1] closeness,
    const double[::1] penalty,
    double recency,
    double usual_miss,
    double small_miss,
):
    """The value `at` some terms of a ridge regression on `rows`, reweighted once toward L1.

    A row holds the terms, of which the first is 1, and then the target. Row n has the weight
    recency^n / (1 + Σ closeness × offset²), scaled so that the largest is one.
    """
    cdef double normal[MOST_TERMS][MOST_TERMS + 1]
    cdef double offset[MOST_TERMS + 1]
    cdef double fit[MOST_TERMS]
    cdef double largest = 0, weight, miss
    cdef Py_ssize_t n, i, j, sweep, terms = at.shape[0]
    assert terms <= MOST_TERMS
    for n in range(rows.shape[0]):
        largest = fmax(largest, recency**n / _offsets(rows, n, at, closeness, offset))
    for sweep in range(2):
        for i in range(terms):
            for j in range(terms + 1):
                normal[i][j] = penalty[i] if i == j else 0
        for n in range(rows.shape[0]):
            weight = recency**n / _offsets(rows, n, at, closeness, offset) / largest
            miss = usual_miss
            if sweep:
                miss = offset[terms]
                for i in range(terms):
                    miss -= fit[i] * offset[i]
            weight /= fmax(fabs(miss), small_miss)
            for i in range(terms):
                for j in range(terms + 1):
                    normal[i][j] += weight * offset[i] * offset[j]
        _solve(normal, fit, terms)
    return fit[0]


cdef double _offsets(
    const double[:, ::1] rows,
    Py_ssize_t n,
    const double[::1] at,
    const double[::1] closeness,
    double* offset,
) noexcept:
    """Fills in row n relative to `at`, and returns one plus its squared distance."""
    cdef double distance = 1
    cdef Py_ssize_t i, terms = at.shape[0]
    offset[0], offset[terms] = 1, rows[n, terms]
    for i in range(1, terms):
        offset[i] = rows[n, i] - at[i]
        distance += closeness[i] * offset[i] * offset[i]
    return distance


cdef void _solve(double[MOST_TERMS + 1]* system, double* answer, Py_ssize_t size) noexcept:
    """Gaussian elimination. A positive definite system needs no pivoting."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    for k in range(size):
        for i in range(k + 1, size):
            factor = system[i][k] / system[k][k]
            for j in range(k, size + 1):
                system[i][j] -= factor * system[k][j]
    for i in range(size - 1, -1, -1):
        answer[i] = system[i][size]
        for j in range(i + 1, size):
            answer[i] -= system[i][j] * answer[j]
        answer[i] /= system[i][i]


def nearest_row(const double[:, ::1] table, const double[::1] point, Py_ssize_t columns):
    """The row whose first `columns` are closest to those of `point`, and its distance."""
    cdef double least = float("inf"), squares
    cdef Py_ssize_t n, i, best = -1
    for n in range(table.shape[0]):
        squares = 0
        for i in range(columns):
            squares += (table[n, i] - point[i]) * (table[n, i] - point[i])
        if squares < least:
            best, least = n, squares
    return best, sqrt(least)
