# The residual of each element, with its derivatives.
#
# A row reads r + a dπ_start − b dπ_end − d dm = 0, with a, b ≥ 0 and d > 0. Every open element has
# a trace of linear resistance, which keeps d positive and so settles the split of flow between
# open valves, or compressors, in parallel. Elements that can shut have a mode, which changes only
# between Newton steps: an open one shuts when its flow turns, a shut one opens when pushed.

LOWEST_PRESSURE, LEAST_OPENING = 1000.0, 1e-6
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

cdef struct Row:
    double r, a, b, d


cdef class Equations:
    cdef int points, elements, nodes
    cdef Element[::1] element
    cdef Machine[::1] machine
    cdef double[::1] volume
    cdef PropertyTable table
    cdef double gas_constant
    cdef readonly double pi_scale, flow_scale
    cdef double trace

    cdef const double[::1] pressure, offtake, setting, friction_scale, head_scale, efficiency_scale
    cdef const double[::1] drag, leak, temperature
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
        self.point = np.zeros(self.points, doubles("p density viscosity by_p c_by_p"))
        self.row = np.zeros(self.elements, doubles("r a b d"))
        self.set_trace(TRACE)

    cdef void set_trace(self, double share) noexcept:
        self.trace = share * self.pi_scale / self.flow_scale

    def set_gas(self, gas):
        self.table, self.gas_constant = gas.table, gas.gas_constant

    def set_inputs(self, inputs, drag, leak):
        self.pressure, self.offtake, self.setting = inputs.pressure, inputs.offtake, inputs.setting
        self.active, self.friction_scale = inputs.active, inputs.friction_scale
        self.head_scale, self.efficiency_scale = inputs.head_scale, inputs.efficiency_scale
        self.drag, self.leak = drag, leak
        cdef Py_ssize_t links = self.element[self.elements - 1].link + 1 if self.elements else 0
        if not (
            self.nodes == self.pressure.shape[0] == self.offtake.shape[0]
            and links == self.setting.shape[0] == self.active.shape[0]
            and links == self.friction_scale.shape[0] == self.head_scale.shape[0]
            and links == self.efficiency_scale.shape[0]
        ):
            raise ValueError("these inputs belong to another network")

    cdef int load(self, const double[::1] x, const double[::1] temperature) except -1:
        cdef int i
        if x.shape[0] != self.y.shape[0] or temperature.shape[0] != self.points:
            raise ValueError("this state belongs to another network, or another cell length")
        self.temperature = temperature
        for i in range(self.points):
            self.y[i] = 0.5 * x[i] * fabs(x[i])
        for i in range(self.elements):
            self.y[self.points + i] = x[self.points + i]
            self.mode[i] = UNKNOWN
        return 0

    cdef int update_points(self) except -1:
        cdef int i
        cdef double p, t, over_z, slope, c
        cdef Point* point
        for i in range(self.points):
            point, t = &self.point[i], self.temperature[i]
            p = sqrt(2 * self.y[i]) if self.y[i] > PI_FLOOR else P_FLOOR
            over_z = 1 / self.table.at(Z, p, t, &slope)
            c = over_z / (self.gas_constant * t)
            point.p, point.density = p, p * c
            point.c_by_p = -c * slope * over_z if p > P_FLOOR else 0
            point.by_p = max(c + p * point.c_by_p, 0.01 * c)
            point.viscosity = self.table.at(VISCOSITY, p, t, NULL)
        return 0

    cdef inline double mass(self, int i) noexcept:
        """In a cell. Below the lowest pressure it goes on falling, in a straight line."""
        cdef Point* point = &self.point[i]
        cdef double missing = min(self.y[i] - PI_FLOOR, 0.0) * point.by_p / P_FLOOR
        return self.volume[i] * (point.density + missing)

    cdef int update_rows(self, const double* setting) except -1:
        cdef int e
        cdef Element* element
        for e in range(self.elements):
            element = &self.element[e]
            if not self.active[element.link] and element.machine < 0:
                self.shut(e)
            elif element.kind == PIPE:
                self.pipe(e, self.friction_scale[element.link], self.drag[e])
            else:
                self.fitting(e, setting[element.link], self.head_scale[element.link])
        return 0

    cdef int fitting(self, int e, double setting, double head_scale) except -1:
        cdef Element* element = &self.element[e]
        if element.machine >= 0:
            self.compressor(e, setting, head_scale)
        elif element.kind == BY_SET_PRESSURE:
            self.regulator(e, setting)
        elif element.drop:
            self.fixed_loss(e)
        elif element.kind != BY_OPENING:
            self.loss(e, element.local)
        elif not setting <= SHUT_BELOW:
            self.loss(e, element.local / trim_share(setting, element.linear_trim) ** 2)
        else:
            self.shut(e)
        return 0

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
        secant: the tangent at a small flow would overshoot without bound."""
        cdef Row* row = &self.row[e]
        row.r -= self.trace * self.y[self.points + e]
        row.d += self.trace
        cdef double secant = curvature * max(fabs(row.r), self.caution)
        if secant > row.d * row.d and self.caution >= 0:
            row.d = sqrt(secant)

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
        cdef double wall = element.wall * friction_scale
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

    cdef void fixed_loss(self, int e) noexcept:
        """A set drop in the direction of flow. Under a smaller difference nothing flows."""
        cdef Element* element = &self.element[e]
        cdef double pa = self.point[element.start].p, pb = self.point[element.end].p
        cdef double m = self.y[self.points + e], half = 0.5 * element.drop
        cdef double push = self.y[element.start] - self.y[element.end], needed = half * (pa + pb)
        cdef double trickle = SWITCH_MARGIN * self.flow_scale
        cdef int mode = self.mode[e]
        if self.caution > 0:
            mode = FORWARD
        elif mode == UNKNOWN and fabs(m) > trickle:
            mode = FORWARD if m > 0 else BACKWARD
        elif mode == UNKNOWN or mode == SHUT:
            mode = SHUT if fabs(push) < needed * (1 + 1e-6) else FORWARD if push > 0 else BACKWARD
        elif m * mode < -trickle:
            mode = SHUT
        if mode == SHUT:
            self.shut(e)
            return
        self.enter(e, mode)
        self.row[e] = Row(
            push - mode * needed,
            max(1 - mode * half / pa, 0.1) if pa > P_FLOOR else 1,
            max(1 + mode * half / pb, 0.1) if pb > P_FLOOR else 1,
            0,
        )
        self.finish(e, 0)

    cdef void regulator(self, int e, double setting) noexcept:
        cdef Element* element = &self.element[e]
        cdef double m = self.y[self.points + e], local = element.local
        cdef double zrt = self.resist(e, local * m * fabs(m), 2 * local * fabs(m))
        cdef double to_set = 0.5 * setting * setting - self.y[element.end]
        if self.row[e].r < to_set:
            self.one_way(e, LIMITED, local * zrt)
        else:
            self.row[e] = Row(to_set, 0, 1, 0)
            self.one_way(e, FORWARD, 0)

    cdef int compressor(self, int e, double setting, double head_scale) except -1:
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef double suction = self.y[element.start], discharge = self.y[element.end]
        cdef double curvature = 0, held = 0.5 * setting * setting - discharge
        cdef Row free = Row(suction - discharge, 1, 1, 0)
        cdef int mode = FORWARD
        if not self.active[element.link]:
            if not machine.bypass:
                self.shut(e)
                return 0
            self.row[e] = free
        elif element.kind == BY_RATIO:
            setting = max(setting, 1.0) ** 2
            self.row[e] = Row(setting * suction - discharge, setting, 1, 0)
        elif element.kind == BY_SPEED:
            curvature = self.on_map(e, setting, head_scale)
            if machine.bypass and self.row[e].r < free.r:
                self.row[e], mode, curvature = free, LIMITED, 0
        else:
            if machine.max_speed:
                curvature = self.on_map(e, machine.max_speed, head_scale)
            if machine.max_speed and self.row[e].r < held:
                mode = LIMITED
            else:
                self.row[e], curvature = Row(held, 0, 1, 0), 0
            if self.row[e].r < free.r:
                self.row[e], mode, curvature = free, LIMITED, 0
        self.one_way(e, mode, curvature)
        return 0

    cdef void one_way(self, int e, int mode, double curvature) noexcept:
        """Keeps the row just written, unless the element's check valve is shut."""
        cdef double* m = &self.y[self.points + e]
        cdef double trickle = SWITCH_MARGIN * self.flow_scale
        cdef double margin = SWITCH_MARGIN * self.pi_scale
        cdef bint closed = m[0] < -trickle
        if self.mode[e] == SHUT:
            closed = self.row[e].r <= margin
        elif self.mode[e] == UNKNOWN and self.caution <= 0:
            closed = m[0] <= trickle and self.row[e].r < -margin
        if closed:
            self.shut(e)
            return
        if curvature and self.mode[e] != mode and m[0] > 100 * self.flow_scale:
            # Chasing a set point out of reach gave a flow that means nothing.
            m[0] = self.flow_scale
            self.row[e].r, self.row[e].d = 0, curvature * m[0]
        self.enter(e, mode)
        self.finish(e, curvature)

    cdef double on_map(self, int e, double speed, double head_scale) except? -1:
        """Writes the row of a machine at `speed`, and returns its curvature in m."""
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef Point* inlet = &self.point[element.start]
        cdef double m = self.y[self.points + e], suction = self.y[element.start]
        cdef double dm = NUDGE * self.flow_scale, r = speed / machine.rated_speed
        cdef double gain = self.gain(e, inlet.p, m, r, head_scale)
        cdef double by_m = (self.gain(e, inlet.p, m + dm, r, head_scale) - gain) / dm
        cdef double by_p = (self.gain(e, inlet.p * (1 + NUDGE), m, r, head_scale) - gain) / NUDGE
        cdef double lift = max(suction, PI_FLOOR)
        self.row[e] = Row(
            suction + gain * lift - self.y[element.end],
            max(1 + gain + 0.5 * by_p, 0.1) if suction > PI_FLOOR else 1,
            1,
            max(-by_m * lift, 0.0),
        )
        return 0.1 * fabs(machine.a) * inlet.p / (inlet.density * machine.choke**2)

    cdef double gain(self, int e, double p, double m, double r, double head_scale) except? -1:
        """ε² − 1 from H = Z R T (ε^σ − 1)/σ. Past zero head the machine is a restriction."""
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef double t = self.temperature[element.start]
        cdef Suction gas = suction_at(self.table, self.gas_constant, p, t)
        cdef double flow = max(m, 0.0) * gas.zrt / p
        cdef double head = head_scale * map_head(machine, flow, r) / gas.zrt
        if head <= 0:
            return 2 * head
        cdef double efficiency = map_efficiency(machine, flow, r, self.efficiency_scale[element.link])
        cdef double sigma = head_exponent(gas, self.table.at(EXPONENT, p, t, NULL), efficiency)
        return pow(1 + sigma * head, 2 / sigma) - 1


def doubles(names):
    return np.dtype([(name, float) for name in names.split()])
