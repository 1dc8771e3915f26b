# cython: boundscheck=False, wraparound=False, cdivision=True
"""The inner loops of `Learner`, whose arrays are too small for numpy to pay its way.

A state holds, in order: the network's hidden weights, hidden biases and output weights; a
constant; a slope on each input; a slope on each input's jitter; and the levels.
"""

from libc.math cimport fmax, fmin, tanh


def back_propagate(
    const double[::1] state,
    const double[::1] anchor,
    const double[::1] inputs,
    const double[::1] centre,
    Py_ssize_t seen,
    Py_ssize_t hidden,
    double[::1] gradient,
):
    """The output without its levels. Its derivative by each state goes into `gradient`.

    The network sees the first `seen` inputs.
    """
    cdef Py_ssize_t i, j, count = inputs.shape[0], constant = (seen + 2) * hidden
    cdef double total, unit, back, output = 0
    for j in range(hidden):
        total = state[seen * hidden + j]
        for i in range(seen):
            total += state[i * hidden + j] * (anchor[i] - centre[i])
        unit = tanh(total)
        back = (1 - unit * unit) * state[(seen + 1) * hidden + j]
        for i in range(seen):
            gradient[i * hidden + j] = back * (anchor[i] - centre[i])
        gradient[seen * hidden + j] = back
        gradient[(seen + 1) * hidden + j] = unit
    for i in range(constant, state.shape[0]):
        gradient[i] = 1
    for i in range(count):
        gradient[constant + 1 + i] = anchor[i] - centre[i]
        gradient[constant + 1 + count + i] = inputs[i] - anchor[i]
    for i in range((seen + 1) * hidden, constant + 1 + 2 * count):
        output += gradient[i] * state[i]
    return output


def spread(const double[:, ::1] covariance, const double[::1] gradient, double[::1] out):
    """Puts P g into `out`, and returns g' P g."""
    cdef Py_ssize_t i, j
    cdef double total, variance = 0
    for i in range(gradient.shape[0]):
        total = 0
        for j in range(gradient.shape[0]):
            total += covariance[i, j] * gradient[j]
        out[i] = total
        variance += total * gradient[i]
    return fmax(variance, 0)


def let_wander(
    double[::1] state,
    double[:, ::1] covariance,
    Py_ssize_t level,
    double kept,
    double variance,
):
    """Carries a level forward in place: it keeps a share of itself, and has this variance."""
    cdef Py_ssize_t i
    state[level] *= kept
    for i in range(state.shape[0]):
        covariance[level, i] *= kept
        covariance[i, level] *= kept
    covariance[level, level] += variance * (1 - kept * kept)


def let_tilt(
    double[:, ::1] covariance,
    Py_ssize_t constant,
    const double[::1] priors,
    const double[::1] usual,
    const double[::1] centre,
    double share,
):
    """Adds a share of each slope's prior variance, never passing it. They pivot about `usual`."""
    cdef Py_ssize_t i, k
    cdef double added, arm
    for i in range(priors.shape[0]):
        k, arm = constant + 1 + i, usual[i] - centre[i]
        added = fmin(share * priors[i] ** 2, fmax(priors[i] ** 2 - covariance[k, k], 0))
        covariance[k, k] += added
        covariance[k, constant] -= added * arm
        covariance[constant, k] -= added * arm
        covariance[constant, constant] += added * arm * arm


def correct(
    double[::1] state,
    double[:, ::1] covariance,
    const double[::1] spread,
    double innovation,
    double variance,
):
    """The Kalman update, in place. `spread` is P g."""
    cdef Py_ssize_t i, j
    cdef double inverse = 1 / variance
    for i in range(state.shape[0]):
        state[i] += spread[i] * innovation * inverse
        for j in range(state.shape[0]):
            covariance[i, j] -= spread[i] * spread[j] * inverse
