# Newton's method on the equations, for the steady state and for a step in time.
#
# A second-order step is Alexander's two-stage method (1977): two backward Euler solves of length
# γ dt, the second from an extrapolated past. It is L-stable, and each stage conserves mass.

STAGE = 1 - 0.5**0.5
# In units of the flow scale. Only the trace of resistance can be holding back so much.
MOST_FLOW = 1e5
cdef double GAMMA = STAGE, REACH = (1 - GAMMA) / GAMMA
cdef double TOLERANCE = 1e-8
# A trace of storage in the matrix alone: a part that is shut in keeps its pressure.
cdef double ANCHOR = 1e-11


cdef class Newton(Controls):
    cdef Pattern pattern
    cdef Factors factors
    cdef bint factored
    cdef double[::1] conductance, change, last_change, room
    cdef double[::1] stage_pressure, stage_offtake, stage_setting
    cdef double[::1] stage_flow, stage_lost, mean_flow, mean_lost
    cdef double[:, ::1] stage_blend
    cdef double stage_weight   # of the first stage in the mean flows of the last step
    cdef readonly int iterations
    cdef readonly int worst   # the unknown that moved most in the last iteration

    def __init__(self, grid, Pattern pattern, double pressure_scale, double flow_scale):
        super().__init__(grid, pressure_scale, flow_scale)
        self.pattern, self.factors = pattern, Factors(pattern)
        self.conductance, self.change = np.zeros(self.elements), np.zeros(grid.size)
        self.room, self.last_change = np.zeros(self.points), np.zeros(self.points)
        self.stage_pressure, self.stage_offtake = np.zeros(self.nodes), np.zeros(self.nodes)
        self.stage_setting, self.stage_flow, self.mean_flow = np.zeros((3, self.elements))
        (self.stage_lost, self.mean_lost), self.stage_blend = np.zeros((2, self.points)), None

    def steady(self, x, temperature, bint cold, bint softly):
        """Solves from `x`, and returns whether it converged. `result` has the last iterate."""
        self.load(x, temperature)
        self.reach_blend(1)
        self.rate, self.iterations, self.stage_weight = 0, 0, 0
        self.factored &= not cold
        self.caution = 0.01 * self.pi_scale if cold else 0
        return self.solve(softly)

    def first_order_step(self, x, temperature_before, temperature, double dt, bint softly):
        self.begin_step(x, temperature_before)
        self.temperature, self.rate = temperature, 1 / dt
        self.reach_blend(1)
        return self.solve(softly)

    def second_order_step(
        self, x, temperature_before, temperature_between, temperature, double dt,
        const double[::1] setting_before, double[::1] offtake_between,
    ):
        """Ramps the inputs over the step. Gives up if a valve or machine changes its mode, as
        the extrapolation would then trap an overshoot behind a check valve."""
        cdef int i
        self.begin_step(x, temperature_before)
        self.net_inflow(&self.stage_offtake[0])
        for i in range(self.nodes):
            self.stage_pressure[i] = between(self.point[i].p, self.pressure[i])
            self.stage_offtake[i] = between(self.stage_offtake[i], self.offtake[i])
        for i in range(self.setting.shape[0]):
            self.stage_setting[i] = between(setting_before[i], self.setting[i])
        self.temperature, self.rate = temperature_between, 1 / (GAMMA * dt)
        self.reach_blend(GAMMA)
        if not self.iterate(
            &self.stage_pressure[0], &self.stage_offtake[0], &self.stage_setting[0], 30, True
        ):
            return False
        self.net_inflow(&offtake_between[0])
        self.extrapolate()
        self.temperature, self.factored = temperature, False
        self.reach_blend(1)
        return self.iterate(&self.pressure[0], &self.offtake[0], &self.setting[0], 30, True)

    def result(self, double[::1] x, double[::1] offtake):
        """Fills in the state, and returns whether it is a possible one."""
        cdef int i
        cdef double m, most = MOST_FLOW * self.flow_scale, highest = HIGHEST_PRESSURE
        cdef bint possible = True
        for i in range(self.points):
            x[i] = sqrt(2 * self.y[i]) if self.y[i] >= 0 else -sqrt(-2 * self.y[i])
            possible &= P_FLOOR < x[i] < highest
        for i in range(self.elements):
            m = self.y[self.points + i]
            x[self.points + i] = max(m, 0.0) if is_one_way(self.element[i].kind) else m
            possible &= fabs(m) < most
        self.net_inflow(&offtake[0])
        for i in range(self.nodes):
            if isnan(self.pressure[i]):
                offtake[i] = self.offtake[i]
            else:
                x[i] = self.pressure[i]
        return possible

    def mean_flows(self):
        """Over the last step: the flow in each element, and what each point lost."""
        self.average()
        return np.array(self.mean_flow), np.array(self.mean_lost)

    cdef void average(self) noexcept:
        cdef double weight = self.stage_weight
        scale(&self.mean_flow[0], &self.y[self.points], 1 - weight, self.elements)
        scale(&self.mean_lost[0], &self.lost[0], 1 - weight, self.points)
        if weight:
            add(&self.mean_flow[0], &self.stage_flow[0], weight, self.elements)
            add(&self.mean_lost[0], &self.stage_lost[0], weight, self.points)

    def shut_elements(self):
        return np.asarray(self.mode) == SHUT

    cdef int solve(self, bint softly) except -1:
        cdef int e
        if softly:
            try:
                self.stiffen()
            finally:
                self.softness, self.factored = 0, False
            for e in range(self.elements):
                self.mode[e] = UNKNOWN
        return self.iterate(&self.pressure[0], &self.offtake[0], &self.setting[0], 50)

    cdef int stiffen(self) except -1:
        """Follows the solution while the softness falls, by smaller steps where it is lost."""
        cdef double reached = 0, factor = 0.3
        cdef int most = 60
        kept = np.array(self.y)
        self.softness = 1
        for _ in range(100):
            self.last_change[:] = 0
            if self.iterate(&self.pressure[0], &self.offtake[0], &self.setting[0], most):
                kept[:], reached, factor = self.y, self.softness, max(factor * sqrt(factor), 0.1)
            else:
                np.asarray(self.y)[:], factor = kept, sqrt(factor)
            if reached < 1e-11 or factor > 0.98:
                break
            self.softness, most = reached * factor, 15
        return 0

    cdef int begin_step(self, x, temperature) except -1:
        cdef int i
        self.survey(x, temperature)
        self.stage_weight, self.stepping, self.surveyed_x = 0, True, None
        if self.lift is not None:
            self.packs, self.start = True, x
        for i in range(self.nodes, self.points):
            self.past[i] = self.mass(i)
        for i in range(self.points, self.points + self.elements):
            self.past[i] = self.y[i] * self.heavier[i - self.points]
        self.caution, self.iterations, self.factored = 0, 0, False
        return 0

    cdef int reach_blend(self, double share) except -1:
        """Takes the gas as it is that `share` of the way through the step."""
        if self.blends is None:
            return 0
        self.blend = &self.blend_after[0, 0]
        if share < 1:
            if self.stage_blend is None or self.stage_blend.shape[1] != self.blends.width:
                self.stage_blend = np.empty((self.points, self.blends.width))
            size = self.points * self.blends.width
            scale(&self.stage_blend[0, 0], self.blend, share, size)
            add(&self.stage_blend[0, 0], &self.blend_before[0, 0], 1 - share, size)
            self.blend = &self.stage_blend[0, 0]
        return 0

    cdef void extrapolate(self) noexcept:
        """Moves the past on for the second stage, by the flows of the first."""
        cdef int i
        cdef double* gained = &self.change[0]
        for i in range(self.points):
            gained[i], self.stage_lost[i] = -self.lost[i], self.lost[i]
        scale(&self.stage_flow[0], &self.y[self.points], 1, self.elements)
        self.stage_weight = 1 - GAMMA
        self.add_flows(gained)
        for i in range(self.nodes, self.points):
            self.past[i] += REACH * gained[i] / self.rate
        for i in range(self.points, self.points + self.elements):
            self.past[i] += REACH * (self.y[i] - self.past[i])

    cdef inline void add_flows(self, double* surplus) noexcept:
        cdef int e
        for e in range(self.elements):
            surplus[self.pattern.start[e]] -= self.y[self.points + e]
            surplus[self.pattern.end[e]] += self.y[self.points + e]

    cdef void net_inflow(self, double* by_node) noexcept:
        cdef int i
        for i in range(self.points):
            self.room[i] = 0
        self.add_flows(&self.room[0])
        for i in range(self.nodes):
            by_node[i] = self.room[i]

    cdef void factorise(self, Factors factors, double* conductance, bint holed=False) noexcept:
        cdef int i
        cdef double anchor = ANCHOR * self.flow_scale / self.pi_scale
        for i in range(self.nodes):
            factors.held[i], factors.storage[i] = not isnan(self.pressure[i]), anchor
        for i in range(self.nodes, self.points):
            factors.storage[i] = self.rate * self.volume[i] * self.point[i].storing / self.point[i].p
        for i in range(self.elements):
            if not self.rate and self.mode[i] == SHUT and self.element[i].end >= self.nodes:
                factors.storage[self.element[i].end] = anchor
            conductance[i] = 1 / self.row[i].d
            factors.ga[i] = conductance[i] * self.row[i].a
            factors.gb[i] = conductance[i] * self.row[i].b
        if holed:
            add(&factors.storage[0], &self.lost_by_pi[0], 1, self.points)
        factors.factorise()

    cdef bint factors_fit(self) noexcept:
        """Whether the kept factors are near enough to today's matrix to be worth a try."""
        cdef int i
        if self.softness or self.holed or not (self.factored and self.pattern.costly):
            return False
        for i in range(self.nodes):
            if self.factors.held[i] == isnan(self.pressure[i]):
                return False
        for i in range(self.elements):
            if (self.factors.ga[i] == 0) != (self.row[i].a == 0):
                return False
            if (self.factors.gb[i] == 0) != (self.row[i].b == 0):
                return False
        return True

    cdef int iterate(
        self, const double* pressure, const double* offtake, const double* setting, int most,
        bint keep_modes=False,
    ) except -1:
        cdef int i, count
        cdef double size, last = INFINITY, ratio
        for i in range(self.nodes):
            if not isnan(pressure[i]):
                self.y[i] = 0.5 * pressure[i] * fabs(pressure[i])
        for count in range(most):
            if self.points > 1000:  # An iteration then takes long enough to hold up an alert.
                give_way()
            self.iterations += 1
            self.switched = False
            self.update_points()
            self.update_rows(setting)
            if self.holed:
                self.update_holes()
            if self.switched and keep_modes:
                return False
            if not self.factors_fit():
                self.factorise(self.factors, &self.conductance[0], self.holed)
            self.find_change(pressure, offtake)
            size = self.apply_change()
            if not size < 1e300:
                self.factored = False
                return False
            ratio = size / last if count and not self.switched else 1
            self.factored = (ratio < 0.2 or count == 0) and size < 0.05 and self.caution == 0
            if self.caution == 0 and self.settled(size, ratio):
                self.factored = True
                return True
            last, self.caution = size, 0
        self.factored = False
        return False

    cdef bint settled(self, double size, double ratio) noexcept:
        """Whether the error left after a change of `size` is within the tolerance."""
        cdef int e
        cdef double left = size * min(2 * ratio, 1.0)
        if left > TOLERANCE or (size > TOLERANCE and size * size > 0.1 * TOLERANCE):
            return False
        for e in range(0 if self.softness else self.elements):
            if is_one_way(self.element[e].kind):
                if self.y[self.points + e] < -SWITCH_MARGIN * self.flow_scale:
                    return False
        return True

    cdef void find_change(self, const double* pressure, const double* offtake) noexcept:
        cdef int i
        cdef double* change = &self.change[0]
        for i in range(self.nodes):
            change[i] = -offtake[i]
        for i in range(self.nodes, self.points):
            change[i] = -self.lost[i] - self.rate * (self.mass(i) - self.past[i])
        self.add_flows(change)
        for i in range(self.nodes):
            if not isnan(pressure[i]):
                change[i] = 0
        for i in range(self.elements):
            change[self.points + i] = self.conductance[i] * self.row[i].r
        solve_flows[char](self.factors, change, &self.room[0], 1)

    cdef double apply_change(self) noexcept:
        """Takes the step, shortened if it is wild. Returns its full size, or inf for a NaN."""
        cdef int i, n = self.points + self.elements
        cdef double* y = &self.y[0]
        cdef double* change = &self.change[0]
        cdef double size = 0, share = 1, total = 0, step, room
        for i in range(self.points):
            step, room = fabs(change[i]), fabs(y[i]) + 1e-4 * self.pi_scale
            if step > size * room:
                size, self.worst = step / room, i
            room = 4 * max(room, self.pi_scale)
            if step * share > room:
                share = room / step
            total += step
        for i in range(self.points, n):
            step, room = fabs(change[i]), max(fabs(y[i]), self.flow_scale)
            if step > size * room:
                size, self.worst = step / room, i
            total += step
        if not total < 1e300:
            return INFINITY
        if self.softness:
            share = self.without_zigzag(share)
        for i in range(n):
            y[i] += share * change[i]
        for i in range(self.points if self.holed else 0):
            self.lost[i] += share * change[i] * self.lost_by_pi[i]
        return size

    cdef double without_zigzag(self, double share) noexcept:
        """Shortens a step that would undo more than half of the last one."""
        cdef int i
        cdef double undone = 0, length = 0
        for i in range(self.points):
            undone -= share * self.change[i] * self.last_change[i]
            length += self.last_change[i] ** 2
        if undone > 0.5 * length > 0:
            share *= 0.5 * length / undone
        for i in range(self.points):
            self.last_change[i] = share * self.change[i]
        return share


cdef inline double between(double before, double after) noexcept:
    return before + GAMMA * (after - before)


cdef inline bint is_one_way(int kind) noexcept:
    return BY_SET_PRESSURE <= kind <= CHECK
