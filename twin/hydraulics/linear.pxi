# The linear system of one Newton step, with the flows eliminated.
#
# Each element says dm = f + ga dπ_start − gb dπ_end, with ga and gb never negative. Put into the
# mass balances, that gives a matrix with no positive entry off its diagonal, whose columns sum to
# the storage at each point. Compressors and regulators make it unsymmetric but keep that form,
# so LU needs no pivoting and one ordering serves for ever. Each pivot is built as the sum of its
# column (Grassmann, Taksar and Heyman 1985): nothing is subtracted, so no digits are lost where
# an open valve meets a long pipe. Entries are stored by their size, without the sign.

cdef inline void add(double* to, const double* row, double weight, Py_ssize_t width) noexcept:
    cdef Py_ssize_t i
    for i in range(width):
        to[i] += weight * row[i]


cdef inline void scale(double* to, const double* row, double weight, Py_ssize_t width) noexcept:
    cdef Py_ssize_t i
    for i in range(width):
        to[i] = weight * row[i]


cdef class Pattern:
    """Where the factors have entries: see twin.hydraulics.ordering."""

    cdef int points, elements
    cdef readonly bint costly
    cdef int[::1] start, end, rank, slot, column_start, rows, row_start, row_columns, row_slots

    def __init__(self, start, end, layout):
        self.start, self.end = start, end
        self.rank, self.slot = layout.rank, layout.slot
        self.column_start, self.rows = layout.column_start, layout.rows
        self.row_start = layout.row_start
        self.row_columns, self.row_slots = layout.row_columns, layout.row_slots
        self.points, self.elements = len(layout.rank), len(start)
        counts = np.diff(layout.column_start).astype(float)
        self.costly = counts @ counts > 20 * (self.points + self.elements)


cdef class Factors:
    cdef Pattern pattern
    cdef double[::1] ga, gb, storage, lower, upper, inverse, excess, work
    cdef unsigned char[::1] held

    def __init__(self, Pattern pattern):
        cdef int n = pattern.points, entries = pattern.rows.shape[0]
        self.pattern = pattern
        self.ga, self.gb = np.zeros(pattern.elements), np.zeros(pattern.elements)
        self.lower, self.upper = np.empty(entries), np.empty(entries)
        self.storage, self.inverse, self.excess = np.zeros(n), np.empty(n), np.empty(n)
        self.work = np.empty(2 * n)
        self.held = np.zeros(n, np.uint8)

    cdef void assemble(self) noexcept:
        cdef Pattern at = self.pattern
        cdef int e, i, j, slot
        for i in range(self.lower.shape[0]):
            self.lower[i] = self.upper[i] = 0
        for i in range(at.points):
            self.excess[at.rank[i]] = 1 if self.held[i] else self.storage[i]
        for e in range(at.elements):
            i, j, slot = at.start[e], at.end[e], at.slot[e]
            if self.held[i] or self.held[j]:
                if not self.held[i]:
                    self.excess[at.rank[i]] += self.ga[e]
                if not self.held[j]:
                    self.excess[at.rank[j]] += self.gb[e]
            elif at.rank[i] < at.rank[j]:
                self.lower[slot] += self.ga[e]
                self.upper[slot] += self.gb[e]
            else:
                self.lower[slot] += self.gb[e]
                self.upper[slot] += self.ga[e]

    cdef void factorise(self) noexcept:
        """Factorises the matrix of `ga`, `gb`, `storage` and `held`, column by column."""
        self.assemble()
        cdef Pattern at = self.pattern
        cdef double* lower = &self.lower[0]
        cdef double* upper = &self.upper[0]
        cdef double* work = &self.work[0]
        cdef const int* rows = &at.rows[0]
        cdef int j, k, q, entry, slot
        cdef double excess, pivot, above, left
        for j in range(at.points):
            for q in range(at.column_start[j], at.column_start[j + 1]):
                work[2 * rows[q]], work[2 * rows[q] + 1] = lower[q], upper[q]
            excess = self.excess[j]
            for entry in range(at.row_start[j], at.row_start[j + 1]):
                k, slot = at.row_columns[entry], at.row_slots[entry]
                above, left = upper[slot], lower[slot]
                excess += above * self.excess[k]
                for q in range(slot + 1, at.column_start[k + 1]):
                    work[2 * rows[q]] += lower[q] * above
                    work[2 * rows[q] + 1] += upper[q] * left
            pivot = excess
            for q in range(at.column_start[j], at.column_start[j + 1]):
                pivot += work[2 * rows[q]]
            pivot = 1 / pivot
            self.inverse[j], self.excess[j] = pivot, excess * pivot
            for q in range(at.column_start[j], at.column_start[j + 1]):
                lower[q], upper[q] = work[2 * rows[q]] * pivot, work[2 * rows[q] + 1]

    cdef void solve_transposed(self, double* values) noexcept:
        """Solves with the transposed matrix, in place and by point. No point may be held."""
        cdef Pattern at = self.pattern
        cdef double* y = &self.work[0]
        cdef int k, q
        for k in range(at.points):
            y[at.rank[k]] = values[k]
        for k in range(at.points):
            y[k] *= self.inverse[k]
            for q in range(at.column_start[k], at.column_start[k + 1]):
                y[at.rows[q]] += self.upper[q] * y[k]
        for k in range(at.points - 1, -1, -1):
            for q in range(at.column_start[k], at.column_start[k + 1]):
                y[k] += self.lower[q] * y[at.rows[q]]
        for k in range(at.points):
            values[k] = y[at.rank[k]]


ctypedef fused Width:
    char        # one right-hand side: the loops over the width compile away
    Py_ssize_t


cdef void solve_flows(Factors lu, double* z, double* y, Width count) noexcept:
    """Turns right-hand sides into (dπ, dm), in place. `y` is room for a row per point.

    A point's row of `z` holds its surplus of gas, or dπ itself if it is held; an element's, f.
    """
    cdef Pattern at = lu.pattern
    cdef Py_ssize_t width = 1 if Width is char else count
    cdef Py_ssize_t i, j, e, k, q
    cdef double* f = z + at.points * width
    cdef double total
    for i in range(at.points):
        scale(y + at.rank[i] * width, z + i * width, 1, width)
    for e in range(at.elements):
        i, j = at.start[e], at.end[e]
        if not lu.held[i]:
            add(y + at.rank[i] * width, f + e * width, -1, width)
            if lu.held[j]:
                add(y + at.rank[i] * width, z + j * width, lu.gb[e], width)
        if not lu.held[j]:
            add(y + at.rank[j] * width, f + e * width, 1, width)
            if lu.held[i]:
                add(y + at.rank[j] * width, z + i * width, lu.ga[e], width)
    for k in range(at.points):
        for q in range(at.column_start[k], at.column_start[k + 1]):
            add(y + at.rows[q] * width, y + k * width, lu.lower[q], width)
    for k in range(at.points - 1, -1, -1):
        if Width is char:
            total = y[k]
            for q in range(at.column_start[k], at.column_start[k + 1]):
                total += lu.upper[q] * y[at.rows[q]]
            y[k] = total * lu.inverse[k]
        else:
            for q in range(at.column_start[k], at.column_start[k + 1]):
                add(y + k * width, y + at.rows[q] * width, lu.upper[q], width)
            scale(y + k * width, y + k * width, lu.inverse[k], width)
    for i in range(at.points):
        scale(z + i * width, y + at.rank[i] * width, 1, width)
    for e in range(at.elements):
        i, j = at.start[e] * width, at.end[e] * width
        for k in range(width):
            f[e * width + k] += lu.ga[e] * z[i + k] - lu.gb[e] * z[j + k]
