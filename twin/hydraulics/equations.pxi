# The unknowns, and the residuals of pipes and plain losses with their derivatives.
#
# A row reads r + a dπ_start − b dπ_end − d dm = 0, with a, b ≥ 0 and d > 0. Every open element has
# a trace of linear resistance, which keeps d positive and so settles the split of flow between
# open valves, or compressors, in parallel.

LOWEST_PRESSURE, HIGHEST_PRESSURE, LEAST_OPENING = 1000.0, 8e7, 1e-6
cdef double SHUT_BELOW = LEAST_OPENING
cdef double P_FLOOR = LOWEST_PRESSURE, PI_FLOOR = 0.5 * P_FLOOR * P_FLOOR
cdef double TRACE = 1e-10, SWITCH_MARGIN = 1e-9, NUDGE = 1e-7

cdef enum:
    BACKWARD = -1
    SHUT = 0
    FORWARD = 1
    LIMITED = 2   # forward, but unable to hold its set point
    UNKNOWN = 3   # to be read from the flow and the pressures

cdef struct Point:
    double p, density, viscosity
    double by_p     # dρ/dp
    double c_by_p   # d(ρ/p)/dp
    double storing  # dρ/dp within a step, in which gas warms as it packs

cdef struct Row:
    double r, a, b, d


cdef class Equations:
    cdef int points, elements, nodes
    cdef Element[::1] element
    cdef Machine[::1] machine
    cdef double[::1] volume
    cdef PropertyTable table
    cdef BlendTable blends   # None with one gas
    cdef double gas_constant, atmosphere
    cdef readonly double pi_scale, flow_scale
    cdef double trace

    cdef const double[::1] pressure, offtake, setting, friction_scale, head_scale, efficiency_scale
    cdef const double[::1] drag, leak, hole, push, temperature
    cdef const double[:, ::1] composition, blend_before, blend_after
    cdef const double* blend     # a row for each point, or NULL
    cdef const double[::1] lift, start   # K/Pa of packing, and the pressures that it counts from
    # By element, at a front: the gas that crosses in this step over that in the last, by molar mass,
    # and the square of its speed over that which the density of the two points would give.
    cdef double[::1] heavier, faster
    cdef bint packs, holed, stepping
    cdef object surveyed_x, surveyed_temperature, surveyed_blend
    cdef double[::1] lost, lost_by_pi    # by leaks and holes
    cdef const unsigned char[::1] active

    cdef double[::1] y, past   # (π, m), and (mass, m) from which the time derivatives count
    cdef double rate           # 1/τ of the time derivatives; 0 in the steady state
    cdef signed char[::1] mode
    cdef Point[::1] point
    cdef Row[::1] row
    cdef double caution        # the least misfit that slopes allow for; negative for exact slopes
    cdef bint switched

    def __init__(self, grid, double pressure_scale, double flow_scale):
        self.points, self.elements, self.nodes = grid.points, len(grid.elements), grid.nodes
        self.element, self.machine, self.volume = grid.elements, grid.machines, grid.volume
        self.pi_scale, self.flow_scale = 0.5 * pressure_scale**2, flow_scale
        self.y, self.past = np.zeros(grid.size), np.zeros(grid.size)
        self.mode = np.zeros(self.elements, np.int8)
        self.point = np.zeros(self.points, doubles("p density viscosity by_p c_by_p storing"))
        self.row = np.zeros(self.elements, doubles("r a b d"))
        self.trace = TRACE * self.pi_scale / flow_scale
        self.lost, self.lost_by_pi = np.zeros((2, self.points))
        self.lift = None
        self.heavier, self.faster = np.ones((2, self.elements))
        self.atmosphere = grid.site.atmosphere

    def set_gas(self, gas, BlendTable blends):
        self.table, self.gas_constant, self.blends = gas.table, gas.gas_constant, blends

    def set_blends(self, before, after):
        """The gas at each point, at the start and the end of a step: see BlendTable."""
        if before is not self.surveyed_blend:
            self.surveyed_x, self.surveyed_blend = None, before
        self.blend_before, self.blend_after = before, after
        if not (
            self.blend_before.shape[0] == self.blend_after.shape[0] == self.points
            and self.blend_before.shape[1] == self.blend_after.shape[1] == self.blends.width
        ):
            raise ValueError("this state belongs to another network, or holds other components")

    def set_lift(self, lift):
        self.lift = lift

    def set_inputs(self, inputs, drag, leak, hole):
        self.pressure, self.offtake, self.setting = inputs.pressure, inputs.offtake, inputs.setting
        self.active, self.friction_scale = inputs.active, inputs.friction_scale
        self.head_scale, self.efficiency_scale = inputs.head_scale, inputs.efficiency_scale
        self.drag, self.leak, self.holed, self.surveyed_x = drag, leak, hole is not None, None
        scale(&self.lost[0], &self.leak[0], 1, self.points)
        if self.holed:
            self.hole = hole
        cdef Py_ssize_t links = self.element[self.elements - 1].link + 1 if self.elements else 0
        if not (
            self.nodes == self.pressure.shape[0] == self.offtake.shape[0]
            and links == self.setting.shape[0] == self.active.shape[0]
            and links == self.friction_scale.shape[0] == self.head_scale.shape[0]
            and links == self.efficiency_scale.shape[0]
        ):
            raise ValueError("these inputs belong to another network")
        self.push = inputs.pushes
        if self.push.shape[0] not in (0, self.elements):
            raise ValueError("these inputs belong to another network, or another cell length")
        if self.blends is not None:
            self.heavier[:], self.faster[:] = 1, 1
            self.set_supplies(inputs.composition)

    def set_supplies(self, composition):
        if composition.shape != (self.nodes, self.blends.components):
            raise ValueError("these inputs belong to another network, or hold other components")
        self.composition = composition

    cdef int load(self, const double[::1] x, const double[::1] temperature) except -1:
        cdef int i
        if x.shape[0] != self.y.shape[0] or temperature.shape[0] != self.points:
            raise ValueError("this state belongs to another network, or another cell length")
        self.temperature, self.packs, self.stepping = temperature, False, False
        self.surveyed_x = None
        for i in range(self.points):
            self.y[i] = 0.5 * x[i] * fabs(x[i])
        for i in range(self.elements):
            self.y[self.points + i] = x[self.points + i]
            self.mode[i] = UNKNOWN
        return 0

    cdef int survey(self, x, temperature) except -1:
        """Works out the gas at each point of a state, unless that has just been done."""
        self.blend = &self.blend_before[0, 0] if self.blends is not None else NULL
        if self.surveyed_x is not x or self.surveyed_temperature is not temperature:
            self.load(x, temperature)
            self.update_points()
            self.surveyed_x, self.surveyed_temperature = x, temperature
        return 0

    cdef int update_points(self) except -1:
        cdef int i
        cdef double p, t, z, slope, c, by_t, warming, gas_constant = self.gas_constant
        cdef double more_by_p, more_by_t = 0
        cdef const double* blend
        cdef Point* point
        for i in range(self.points):
            point, t, warming = &self.point[i], self.temperature[i], 0
            p = sqrt(2 * self.y[i]) if self.y[i] > PI_FLOOR else P_FLOOR
            if self.packs and self.lift[i]:
                t += packing(self.lift[i], self.start[i], p)
                warming = self.lift[i] * (2 * self.start[i] / (p + self.start[i])) ** 2
                if t != within_reason(t):
                    t, warming = within_reason(t), 0
            z = self.table.at(Z, p, t, &slope)
            if self.blend:
                blend = self.blend + i * self.blends.width
                z = max(z + self.blends.departure(Z, p, t, blend, &more_by_p, &more_by_t), 0.2 * z)
                slope, gas_constant = slope + more_by_p, blend[0]
            z = 1 / z
            c = z / (gas_constant * t)
            point.p, point.density = p, p * c
            point.c_by_p = -c * slope * z if p > P_FLOOR else 0
            point.by_p = point.storing = max(c + p * point.c_by_p, 0.01 * c)
            if warming:
                by_t = point.density * (1 / t + (self.table.z_by_t(p, t) + more_by_t) * z)
                point.storing = max(point.by_p - by_t * warming, 0.2 * point.by_p)
            # Friction hardly feels the viscosity, and a blend's is dear: a step keeps its first.
            if not (self.blend and self.stepping):
                point.viscosity = self.look_up(VISCOSITY, i, p, t)
        return 0

    cdef inline double look_up(self, int which, int i, double p, double t) except? -1:
        """A property of the gas that is at point i."""
        if self.blend:
            return self.blends.at(which, p, t, self.blend + i * self.blends.width, NULL)
        return self.table.at(which, p, t, NULL)

    cdef inline Suction suction(self, int i, double p, double t):
        """Z R T, Z R/cp and X = ρ cp μ_JT, as in twin.hydraulics.compression."""
        cdef double r = self.blend[i * self.blends.width] if self.blend else self.gas_constant
        cdef double zr = self.look_up(Z, i, p, t) * r, cp = self.look_up(HEAT_CAPACITY, i, p, t)
        return Suction(zr * t, zr / cp, p / (zr * t) * cp * self.look_up(JOULE_THOMSON, i, p, t))

    cdef inline bint takes_in(self, int node) noexcept:
        """Whether the inputs let gas enter at a node."""
        return self.offtake[node] < 0 or not isnan(self.pressure[node])

    cdef bint supply_shares(self, int node, double* shares) noexcept:
        """Fills in the mass shares of the gas that enters at a node, if it has one of its own."""
        cdef int k
        cdef double total = 0
        for k in range(self.blends.components):
            shares[k] = self.composition[node, k] / self.blends.moles_per_kg[k]
            total += shares[k]
        scale(shares, shares, 1 / total, self.blends.components)
        return total > 0

    cdef int update_holes(self) except -1:
        """The flow out of each cell that has a hole, and its derivative by π."""
        cdef int i
        cdef double slope, kappa
        cdef Point* point
        for i in range(self.nodes, self.points):
            point, self.lost[i], self.lost_by_pi[i] = &self.point[i], self.leak[i], 0
            if self.hole[i]:
                kappa = max(self.look_up(EXPONENT, i, point.p, self.temperature[i]), 1.05)
                self.lost[i] += self.hole[i] * orifice_flux(
                    point.p, point.density, kappa, self.atmosphere, &slope
                )
                self.lost_by_pi[i] = self.hole[i] * slope / point.p
                self.lost[i] += self.lost_by_pi[i] * min(self.y[i] - PI_FLOOR, 0.0)
        return 0

    cdef inline double mass(self, int i) noexcept:
        """In a cell. Below the lowest pressure it goes on falling, in a straight line."""
        cdef Point* point = &self.point[i]
        cdef double missing = min(self.y[i] - PI_FLOOR, 0.0) * point.by_p / P_FLOOR
        return self.volume[i] * (point.density + missing)

    cdef inline void enter(self, int e, int mode) noexcept:
        if self.mode[e] != mode:
            self.switched |= self.mode[e] != UNKNOWN
            self.mode[e] = mode

    cdef inline void shut(self, int e) noexcept:
        self.enter(e, SHUT)
        self.y[self.points + e] = 0
        self.row[e] = Row(0, 0, 0, INFINITY)

    cdef inline void finish(self, int e, double curvature) noexcept:
        """Adds the trace. Far from the solution, a loss of `curvature` m² gets the slope of its
        secant, and an element with no loss a slope that bounds its step: the tangent would not."""
        cdef Row* row = &self.row[e]
        row.r -= self.trace * self.y[self.points + e]
        row.d += self.trace
        cdef double secant = curvature * max(fabs(row.r), self.caution), reach
        if secant > row.d * row.d and self.caution >= 0:
            row.d = sqrt(secant)
        if self.element[e].kind != PIPE and self.caution >= 0:
            reach = 3 * max(fabs(self.y[self.points + e]), self.flow_scale)
            row.d = max(row.d, fabs(row.r) / reach)

    cdef inline double resist(self, int e, double loss, double slope) noexcept:
        """The row of ∫ρ dp = `loss`. Returns p/ρ over the element.

        The mean density is Hermite's, which is exact to fourth order in the pressure drop.
        """
        cdef Element* element = &self.element[e]
        cdef Point* a = &self.point[element.start]
        cdef Point* b = &self.point[element.end]
        cdef double density = a.density + b.density + (b.p - a.p) * (a.by_p - b.by_p) * (1.0 / 6)
        cdef double over_density = 1 / density
        cdef double zrt = (a.p + b.p) * over_density
        cdef double drop = loss * zrt, lean = drop * over_density
        self.row[e] = Row(
            self.y[element.start] - self.y[element.end] - drop,
            min(max(1 + lean * a.c_by_p, 0.2), 5.0),
            min(max(1 - lean * b.c_by_p, 0.2), 5.0),
            slope * zrt,
        )
        return zrt

    cdef inline void pipe(self, int e, double friction_scale, double drag) noexcept:
        cdef Element* element = &self.element[e]
        cdef Point* a = &self.point[element.start]
        cdef Point* b = &self.point[element.end]
        cdef Row* row = &self.row[e]
        cdef double m = self.y[self.points + e], slope, s, flatten = 1
        cdef double wall = element.wall * friction_scale * self.faster[e]
        cdef int node = min(element.start, element.end), cell = max(element.start, element.end)
        if self.blend and node < self.nodes:
            # The end of a pipe holds the pipe's gas, not the mixture at its node.
            s = self.blend[cell * self.blends.width] / self.blend[node * self.blends.width]
            wall *= 0.5 * (1 + s)
        cdef double local = element.local + drag * element.bore
        cdef double loss = wall * wall_friction(element, m, 0.5 * (a.viscosity + b.viscosity), &slope)
        loss += local * m * fabs(m)
        slope = wall * slope + 2 * local * fabs(m)
        if element.rise:
            # tanh(s/2)/(s/2) makes the mean of ρ² exact for a sloping pipe of ideal gas.
            s = element.rise * (a.by_p + b.by_p)
            flatten = 1 / (1 + s * s * (1.0 / 12))
            loss += 0.5 * element.rise * (a.density * a.density + b.density * b.density)
        cdef double zrt = self.resist(e, loss * flatten, max(slope, 0.0) * flatten)
        if element.rise:
            s = element.rise * zrt * flatten
            row.a = max(row.a - s * a.density * a.by_p / a.p, 0.1)
            row.b = max(row.b + s * b.density * b.by_p / b.p, 0.1)
        cdef double inertia = 0.5 * (a.p + b.p) * element.inertia * self.rate
        row.r -= inertia * (m - self.past[self.points + e])
        row.d += inertia
        self.mode[e] = FORWARD
        self.finish(e, (0.01 * wall + local) * zrt)

    cdef inline void loss(self, int e, double local) noexcept:
        cdef double m = self.y[self.points + e]
        self.enter(e, FORWARD)
        self.finish(e, local * self.resist(e, local * m * fabs(m), 2 * local * fabs(m)))


def doubles(names):
    return np.dtype([(name, float) for name in names.split()])
