# The properties of any blend of a site's components, as departures from those of one base gas.
#
# A blend is a row of numbers: its gas constant, then a weight for each term of the departure. See
# twin.gas.blends for the terms. They are small and smooth, so straight lines between knots serve.

HYDROGEN_TERMS = 4
cdef double GAS_CONSTANT = 8.314462618, LOWEST_Z = 0.2


cdef class BlendTable:
    """`source(p, T)` returns the terms by column. Shares of the base gas are by mole."""

    def __cinit__(self, base, source, molar_masses, base_shares, usual, richness, main, hydrogen):
        self.base, self.source, self.main, self.hydrogen = base, source, main, hydrogen
        self.components = len(molar_masses)
        self.width = self.components + 1 + (HYDROGEN_TERMS - 1 if hydrogen >= 0 else 0)
        self.moles_per_kg, self.usual, self.richness = 1 / molar_masses, usual, richness
        self.base_constant = GAS_CONSTANT / (base_shares @ molar_masses)
        self.base_hydrogen = base_shares[hydrogen] if hydrogen >= 0 else 0
        self.moles = np.empty(self.components)
        self.knots = <double*>calloc(PRESSURES * TEMPERATURES * COLUMNS * self.width, sizeof(double))
        self.known = <char*>calloc(PRESSURES * TEMPERATURES, 1)
        self.ready = <char*>calloc(PRESSURES * TEMPERATURES, 1)
        if not (self.knots and self.known and self.ready):
            raise MemoryError

    def __dealloc__(self):
        free(self.knots)
        free(self.known)
        free(self.ready)

    cdef void weigh(self, const double* shares, double* blend) noexcept:
        """Fills `blend` from mass shares."""
        cdef int k, term = 2
        cdef double total = 0, hydrogen = 0, richer = 0, more
        for k in range(self.components):
            self.moles[k] = shares[k] * self.moles_per_kg[k]
            total += self.moles[k]
        blend[0], total = GAS_CONSTANT * total, 1 / total
        if self.hydrogen >= 0:
            hydrogen = self.moles[self.hydrogen] * total
        for k in range(self.components):
            if k != self.main and k != self.hydrogen:
                more = self.moles[k] * total - (1 - hydrogen) * self.usual[k]
                richer += more * self.richness[k]
                blend[term] = (1 - hydrogen) * more
                term += 1
        blend[1] = richer * richer
        more = hydrogen - self.base_hydrogen
        for k in range(term, self.width):
            blend[k], more = more, more * hydrogen

    cdef int fill(self, int row, int column) except -1:
        cdef int i, j, which, k, knot
        cdef double[:, ::1] terms
        for i in range(row, row + 2):
            for j in range(column, column + 2):
                knot = i * PRESSURES + j
                if not self.known[knot]:
                    terms = self.source(max(j * P_STEP, 1.0), T_FIRST + i * T_STEP)
                    for which in range(COLUMNS):
                        for k in range(1, self.width):
                            self.knots[(knot * COLUMNS + which) * self.width + k] = terms[which, k - 1]
                    self.known[knot] = True
        self.ready[row * PRESSURES + column] = True
        return 0

    cdef double departure(
        self, int which, double p, double t, const double* blend, double* by_p, double* by_t
    ) except? -1:
        """From the base gas's column, with its derivatives."""
        cdef double u = clamp(p * (1 / P_STEP), PRESSURES - 1)
        cdef double v = clamp((t - T_FIRST) * (1 / T_STEP), TEMPERATURES - 1)
        cdef int column = min(<int>u, PRESSURES - 2), row = min(<int>v, TEMPERATURES - 2), k
        if not self.ready[row * PRESSURES + column]:
            self.fill(row, column)
        cdef int right = COLUMNS * self.width, up = PRESSURES * right
        cdef double* knot = self.knots + row * up + column * right + which * self.width
        cdef double low = 0, low_right = 0, high = 0, high_right = 0
        for k in range(1, self.width):
            low += blend[k] * knot[k]
            low_right += blend[k] * knot[right + k]
            high += blend[k] * knot[up + k]
            high_right += blend[k] * knot[up + right + k]
        u -= column
        v -= row
        cdef double twist = high_right - high - low_right + low
        by_p[0] = (low_right - low + v * twist) * (1 / P_STEP)
        by_t[0] = (high - low + u * twist) * (1 / T_STEP)
        return low + u * (low_right - low) + v * (high - low + u * twist)

    cdef double at(
        self, int which, double p, double t, const double* blend, double* slope
    ) except? -1:
        """A property of a blend. For Z, `slope` may take its derivative by pressure."""
        cdef double by_p, by_t, base = self.base.at(which, p, t, slope)
        cdef double value = base + self.departure(which, p, t, blend, &by_p, &by_t)
        if which == JOULE_THOMSON:
            return value
        if slope:
            slope[0] += by_p
        # Near the two-phase region the terms are no longer small.
        value = max(value, LOWEST_Z * base)
        if which == HEAT_CAPACITY:
            return value * blend[0] / self.base_constant
        return value * sqrt(blend[0] / self.base_constant) if which == SOUND else value

    def blends(self, const double[:, ::1] shares):
        """A blend for each row of mass shares."""
        if shares.shape[1] != self.components:
            raise ValueError("these shares are of other components")
        rows = np.empty((shares.shape[0], self.width))
        cdef double[:, ::1] out = rows
        cdef Py_ssize_t i
        for i in range(shares.shape[0]):
            self.weigh(&shares[i, 0], &out[i, 0])
        return rows

    def look_up(self, int which, p, t, const double[:, ::1] blends):
        """A column at floats or at arrays that broadcast, for one blend or for one each."""
        if blends.shape[1] != self.width:
            raise ValueError("these blends are of other components")
        if blends.shape[0] == 1 and isinstance(p, (float, int)) and isinstance(t, (float, int)):
            return self.at(which, p, t, &blends[0, 0], NULL)
        cdef Py_ssize_t i, each = blends.shape[0] != 1
        shape = np.broadcast_shapes(np.shape(p), np.shape(t), (blends.shape[0],) * each)
        out, temperatures = np.empty(shape), np.empty(shape)
        out[...], temperatures[...] = p, t
        cdef double[::1] flat = out.reshape(-1), ts = temperatures.reshape(-1)
        for i in range(flat.shape[0]):
            flat[i] = self.at(which, flat[i], ts[i], &blends[i % blends.shape[0], 0], NULL)
        return out[()]
