# cython: boundscheck=False, wraparound=False, cdivision=True
"""Gas properties on a grid of pressure and temperature, interpolated by cubics in both.

A knot is computed when a look-up first needs it, so a gas costs only the few dozen
knots around the operating points. Outside the grid a property keeps its value at the edge.
"""

from libc.math cimport sqrt
from libc.stdlib cimport calloc, free

import numpy as np

cdef enum:
    PRESSURES = 201
    TEMPERATURES = 151

cdef double P_STEP = 0.4e6, T_FIRST = 160.0, T_STEP = 4.0


cdef inline double clamp(double x, double high) noexcept:
    return high if x > high else (x if x > 0 else 0)


cdef inline int stencil(double x, int count) noexcept:
    """The first of the four knots around grid coordinate x."""
    return min(max(<int>x - 1, 0), count - 4)


cdef class PropertyTable:
    """Tabulates `source(p, T)`, which returns one value for each column."""

    def __cinit__(self, source):
        self.source = source
        self.knots = <double*>calloc(PRESSURES * TEMPERATURES * COLUMNS, sizeof(double))
        self.known = <char*>calloc(PRESSURES * TEMPERATURES, 1)
        self.ready = <char*>calloc(PRESSURES * TEMPERATURES, 1)
        if not (self.knots and self.known and self.ready):
            raise MemoryError

    def __dealloc__(self):
        free(self.knots)
        free(self.known)
        free(self.ready)

    def __reduce__(self):
        return PropertyTable, (self.source,)

    cdef int fill(self, int row, int column) except -1:
        cdef int i, j, k, knot
        for i in range(row, row + 4):
            for j in range(column, column + 4):
                knot = i * PRESSURES + j
                if not self.known[knot]:
                    values = self.source(max(j * P_STEP, 1.0), T_FIRST + i * T_STEP)
                    for k in range(COLUMNS):
                        self.knots[knot * COLUMNS + k] = values[k]
                    self.known[knot] = True
        self.ready[row * PRESSURES + column] = True
        return 0

    cdef double at(self, int which, double p, double t, double* slope) except? -1:
        """A property, and in `slope` its derivative by pressure."""
        cdef double u = clamp(p * (1 / P_STEP), PRESSURES - 1)
        cdef double v = clamp((t - T_FIRST) * (1 / T_STEP), TEMPERATURES - 1)
        cdef int column = stencil(u, PRESSURES), row = stencil(v, TEMPERATURES), j
        cdef bint inside = 0 < u < PRESSURES - 1
        if not self.ready[row * PRESSURES + column]:
            self.fill(row, column)
        u -= column
        v -= row
        cdef double low = v * (v - 1), high = (v - 2) * (v - 3)
        cdef double w0 = (1 - v) * high * (1.0 / 6), w1 = v * high * 0.5
        cdef double w2 = low * (3 - v) * 0.5, w3 = low * (v - 2) * (1.0 / 6)
        cdef int up = PRESSURES * COLUMNS
        cdef double* knot = self.knots + (row * PRESSURES + column) * COLUMNS + which
        cdef double y[4]
        for j in range(4):
            y[j] = w0 * knot[0] + w1 * knot[up] + w2 * knot[2 * up] + w3 * knot[3 * up]
            knot += COLUMNS
        cdef double c3 = (y[3] - y[0]) * (1.0 / 6) + (y[1] - y[2]) * 0.5
        cdef double c2 = (y[2] + y[0]) * 0.5 - y[1] - 3 * c3
        cdef double c1 = y[1] - y[0] - c2 - c3
        if slope:
            slope[0] = (c1 + u * (2 * c2 + 3 * u * c3)) * (1 / P_STEP) if inside else 0
        return y[0] + u * (c1 + u * (c2 + u * c3))

    cdef double z_by_t(self, double p, double t) except? -1:
        """The derivative of Z by temperature."""
        cdef double u = clamp(p * (1 / P_STEP), PRESSURES - 1)
        cdef double v = (t - T_FIRST) * (1 / T_STEP)
        if not 0 < v < TEMPERATURES - 1:
            return 0
        cdef int column = stencil(u, PRESSURES), row = stencil(v, TEMPERATURES), i
        if not self.ready[row * PRESSURES + column]:
            self.fill(row, column)
        u -= column
        v -= row
        cdef double low = u * (u - 1), high = (u - 2) * (u - 3)
        cdef double w0 = (1 - u) * high * (1.0 / 6), w1 = u * high * 0.5
        cdef double w2 = low * (3 - u) * 0.5, w3 = low * (u - 2) * (1.0 / 6)
        cdef double* knot = self.knots + (row * PRESSURES + column) * COLUMNS + Z
        cdef double y[4]
        for i in range(4):
            y[i] = w0 * knot[0] + w1 * knot[COLUMNS] + w2 * knot[2 * COLUMNS] + w3 * knot[3 * COLUMNS]
            knot += PRESSURES * COLUMNS
        cdef double c3 = (y[3] - y[0]) * (1.0 / 6) + (y[1] - y[2]) * 0.5
        cdef double c2 = (y[2] + y[0]) * 0.5 - y[1] - 3 * c3
        return (y[1] - y[0] - c2 - c3 + v * (2 * c2 + 3 * v * c3)) * (1 / T_STEP)

    def look_up(self, int which, p, t):
        """A column at floats, or at arrays that broadcast."""
        if isinstance(p, (float, int)) and isinstance(t, (float, int)):
            return self.at(which, p, t, NULL)
        p, t = np.asarray(p, float), np.asarray(t, float)
        out = np.empty(p.shape if p.shape == t.shape else np.broadcast_shapes(p.shape, t.shape))
        out[...] = p
        temperatures = np.empty(out.shape)
        temperatures[...] = t
        cdef double[::1] flat = out.reshape(-1), ts = temperatures.reshape(-1)
        cdef Py_ssize_t i
        for i in range(flat.shape[0]):
            flat[i] = self.at(which, flat[i], ts[i], NULL)
        return out[()]


include "blend_table.pxi"
