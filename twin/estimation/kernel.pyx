# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The inner loops of the estimator: sparse matrices on dense ones, and pairs of signatures."""

from libc.string cimport memcpy

import numpy as np


cdef inline void add(double* to, const double* row, double weight, Py_ssize_t width) noexcept:
    cdef Py_ssize_t i
    for i in range(width):
        to[i] += weight * row[i]


def multiply(
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] values,
    const double[:, ::1] dense, double[:, ::1] out,
):
    """out += S @ dense. Entries of S in a negative row are passed over."""
    cdef Py_ssize_t e, width = dense.shape[1]
    for e in range(rows.shape[0] if width else 0):
        if values[e] != 0 and rows[e] >= 0:
            add(&out[rows[e], 0], &dense[columns[e], 0], values[e], width)


def transit(
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] values,
    Py_ssize_t size, double[:, ::1] dense,
):
    """dense = S @ dense in its first `size` rows, in place. S begins with its whole diagonal.

    A row that is both read and changed is copied first; most are only one or the other.
    """
    cdef Py_ssize_t e, i, copies = 0, width = dense.shape[1]
    cdef double* row
    cdef double factor
    if not width:
        return
    cdef Py_ssize_t[::1] copy = np.full(size, -1)
    cdef unsigned char[::1] changed = np.zeros(size, np.uint8)
    for e in range(size, rows.shape[0]):
        changed[rows[e]] |= values[e] != 0
    for e in range(size, rows.shape[0]):
        i = columns[e]
        if values[e] != 0 and copy[i] < 0 and (changed[i] or values[i] != 1):
            copy[i], copies = copies, copies + 1
    cdef double[:, ::1] before = np.empty((copies + 1, width))
    for i in range(size):
        row, factor = &dense[i, 0], values[i]
        if copy[i] >= 0:
            memcpy(&before[copy[i], 0], row, width * sizeof(double))
        if factor != 1:
            for e in range(width):
                row[e] *= factor
    for e in range(size, rows.shape[0]):
        if values[e] != 0:
            i = columns[e]
            row = &dense[i, 0] if copy[i] < 0 else &before[copy[i], 0]
            add(&dense[rows[e], 0], row, values[e], width)


def turn(double[:, ::1] square, bint mean):
    """Transposes in place, or with `mean` takes the mean of the matrix and its transpose."""
    cdef Py_ssize_t i, j
    cdef double above, below
    for i in range(square.shape[0]):
        for j in range(i):
            above, below = square[j, i], square[i, j]
            if mean:
                above = below = 0.5 * (above + below)
            square[i, j], square[j, i] = above, below


def fill(
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] values,
    double[:, ::1] out,
):
    """out += S."""
    cdef Py_ssize_t e
    for e in range(rows.shape[0]):
        if rows[e] >= 0:
            out[rows[e], columns[e]] += values[e]


def accumulate(
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] values,
    const Py_ssize_t[::1] emptied, double[:, ::1] covariance, double[:, ::1] signatures,
):
    """Adds multiples of some unknowns to others, after setting the `emptied` ones to zero."""
    cdef Py_ssize_t e, i, n = covariance.shape[0], width = signatures.shape[1]
    for e in range(emptied.shape[0]):
        covariance[emptied[e], :] = 0
        covariance[:, emptied[e]] = 0
        signatures[emptied[e], :] = 0
    for e in range(rows.shape[0]):
        add(&covariance[rows[e], 0], &covariance[columns[e], 0], values[e], n)
        if width:
            add(&signatures[rows[e], 0], &signatures[columns[e], 0], values[e], width)
    for e in range(rows.shape[0]):
        for i in range(n):
            covariance[i, rows[e]] += values[e] * covariance[i, columns[e]]


def force(
    double[:, ::1] out, const Py_ssize_t[::1] first, const Py_ssize_t[::1] rows,
    const double[::1] values, const Py_ssize_t[::1] parameter, const double[::1] weight,
):
    """Adds to column j the effect of `parameter[j]`, times `weight[j]`.

    The entries of parameter p run from `first[p]` to `first[p + 1]`.
    """
    cdef Py_ssize_t j, e
    for j in range(parameter.shape[0]):
        if weight[j] != 0:
            for e in range(first[parameter[j]], first[parameter[j] + 1]):
                if rows[e] >= 0:
                    out[rows[e], j] += weight[j] * values[e]


def progress(
    double time, double dt, double unit, const double[::1] onset, const double[::1] ramps,
    const Py_ssize_t[::1] parameter, double[::1] level, double[::1] growth,
):
    """How far each pair's two parameters have got, and how far in this scan.

    The first is a step at its onset. So is the second, unless its cause `ramps` for some seconds:
    then it grows by one in each `unit` of them.
    """
    cdef Py_ssize_t j
    cdef double age, lasts
    for j in range(onset.shape[0]):
        age, lasts = time - onset[j], ramps[parameter[2 * j] // 2]
        level[2 * j] = level[2 * j + 1] = age >= 0
        growth[2 * j] = growth[2 * j + 1] = age == 0
        if lasts and age >= 0:
            level[2 * j + 1] = min(age, lasts) / unit
            growth[2 * j + 1] = level[2 * j + 1] - min(max(age - dt, 0.0), lasts) / unit


def gather(
    const double[:, ::1] left, const double[:, ::1] right, const double[::1] innovation,
    double[::1] match, double[:, ::1] strength,
):
    """Adds leftᵀ innovation to `match`, and the 2 × 2 blocks of leftᵀ right to `strength`.

    Columns come in pairs, and a block is held as (first², first × second, second²).
    """
    cdef Py_ssize_t k, j, pairs = strength.shape[0]
    cdef const double* a
    cdef const double* b
    for k in range(left.shape[0] if pairs else 0):
        a, b = &left[k, 0], &right[k, 0]
        add(&match[0], a, innovation[k], 2 * pairs)
        for j in range(pairs):
            strength[j, 0] += a[2 * j] * b[2 * j]
            strength[j, 1] += a[2 * j] * b[2 * j + 1]
            strength[j, 2] += a[2 * j + 1] * b[2 * j + 1]


def best_fit(
    const double[::1] match, const double[:, ::1] strength, const double[::1] precision,
    double[::1] ratio, double[:, ::1] amounts,
):
    """For each pair: the two amounts of one sign that fit best, and their log likelihood ratio.

    `precision` is that of a prior on the sum of the two.
    """
    cdef Py_ssize_t j
    cdef double a, b, aa, ab, bb, x, y, determinant
    for j in range(ratio.shape[0]):
        a, b = match[2 * j], match[2 * j + 1]
        aa, bb = max(strength[j, 0], 0.0) + precision[j], max(strength[j, 2], 0.0) + precision[j]
        ab = strength[j, 1] + precision[j]
        determinant = aa * bb - ab * ab
        x, y = bb * a - ab * b, aa * b - ab * a
        if x * y > 0 and determinant > 1e-9 * aa * bb:
            x, y = x / determinant, y / determinant
        elif a * a * bb >= b * b * aa:
            x, y = a / aa, 0
        else:
            x, y = 0, b / bb
        amounts[j, 0], amounts[j, 1], ratio[j] = x, y, 0.5 * (a * x + b * y)
