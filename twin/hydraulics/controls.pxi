# The elements that switch: regulators, compressors, check valves and fixed losses.
#
# Each has a mode, which changes only between Newton steps: an open element shuts when its flow
# turns, and a shut one opens when it is pushed. Where many interact, the modes can go round in a
# circle. With `softness` above zero there are no modes: every corner is rounded (Chen, Harker,
# Kanzow and Smale) and check valves leak a little, so the solution can be followed down to zero.

# The share of a cylinder's volume that leaks past its rings and valves.
cdef double SLIP = 0.04

cdef class Controls(Equations):
    cdef double softness
    cdef bint limited   # whether `choose` has taken a second row

    cdef int update_rows(self, const double* setting) except -1:
        cdef int e
        cdef Element* element
        for e in range(self.elements):
            element = &self.element[e]
            if not self.active[element.link] and self.closes(element):
                self.shut(e)
            elif element.kind == PIPE:
                self.pipe(e, self.friction_scale[element.link], self.drag[e])
            else:
                self.fitting(e, setting[element.link], self.head_scale[element.link])
            if self.mode[e] != SHUT:
                self.row[e].r -= self.pushed(e)
        return 0

    cdef inline double pushed(self, int e) noexcept:
        """The loss of π that `Inputs.pushes` adds."""
        if not self.push.shape[0]:
            return 0
        return 0.5 * self.push[e] * (
            self.point[self.element[e].start].p + self.point[self.element[e].end].p
        )

    cdef inline bint closes(self, const Element* element) noexcept:
        """Whether it shuts with its link. A pipe is closed at its two ends."""
        return element.machine < 0 and min(element.start, element.end) < self.nodes

    cdef int fitting(self, int e, double setting, double head_scale) except -1:
        cdef Element* element = &self.element[e]
        if element.machine >= 0:
            self.compressor(e, setting, head_scale)
        elif element.kind == BY_SET_PRESSURE or element.kind == BY_FLOW:
            self.regulator(e, setting)
        elif element.kind == CHECK:
            self.resist(e, 0, 0)
            self.limited = False
            self.one_way(e, 0)
        elif element.drop:
            self.fixed_loss(e)
        elif element.kind != BY_OPENING:
            self.loss(e, element.local)
        elif not setting <= SHUT_BELOW:
            self.enter(e, FORWARD)
            self.finish(e, self.throttle(e, trim_share(setting, element.linear_trim)))
        else:
            self.shut(e)
        return 0

    cdef void fixed_loss(self, int e) noexcept:
        """A set drop in the direction of flow. Under a smaller difference nothing flows."""
        cdef Element* element = &self.element[e]
        cdef double pa = self.point[element.start].p, pb = self.point[element.end].p
        cdef double m = self.y[self.points + e], half = 0.5 * element.drop
        cdef double push = self.y[element.start] - self.y[element.end], needed = half * (pa + pb)
        cdef double trickle = SWITCH_MARGIN * self.flow_scale
        cdef int mode = self.mode[e]
        if self.softness:
            self.soft_loss(e, push, needed)
            return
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
        self.row[e] = Row(push - mode * needed, 1, 1, 0)
        self.add_drop_slopes(e, mode)

    cdef void soft_loss(self, int e, double push, double needed) noexcept:
        cdef double weight = self.pi_scale / self.flow_scale, mu = self.softness
        cdef double flow = weight * self.y[self.points + e], z = push + flow
        cdef double above = hypot(z + needed, 2 * mu * self.pi_scale)
        cdef double below = hypot(z - needed, 2 * mu * self.pi_scale)
        cdef double stuck = 0.5 * ((z + needed) / above - (z - needed) / below)
        self.row[e] = Row(
            push - 0.5 * (above - below) + mu * (push - flow),
            1 - stuck + mu,
            1 - stuck + mu,
            (stuck + mu) * weight,
        )
        self.add_drop_slopes(e, 0.5 * ((z + needed) / above + (z - needed) / below))

    cdef void add_drop_slopes(self, int e, double direction) noexcept:
        """In π, a fixed drop grows with the pressure."""
        cdef Element* element = &self.element[e]
        cdef Row* row = &self.row[e]
        cdef double pa = self.point[element.start].p, pb = self.point[element.end].p
        cdef double half = 0.5 * direction * element.drop
        if pa > P_FLOOR:
            row.a = max(row.a - half / pa, 0.1 * row.a)
        if pb > P_FLOOR:
            row.b = max(row.b + half / pb, 0.1 * row.b)
        self.finish(e, 0)

    cdef double throttle(self, int e, double share) except? -1:
        """The row of a control valve at a `share` of its Cv. Returns the row's curvature."""
        cdef Element* element = &self.element[e]
        cdef double m = self.y[self.points + e], slope
        cdef int i = element.start if m >= 0 else element.end
        cdef Point* inlet = &self.point[i]
        cdef double gamma = self.look_up(EXPONENT, i, self.atmosphere, self.temperature[i])
        cdef double curvature = element.local / (share * share) * inlet.p / inlet.density
        cdef double load = curvature * m * m / (inlet.p * inlet.p), pi_inlet = 0.5 * inlet.p * inlet.p
        cdef double drop = valve_drop(load, min(element.choking * gamma / 1.4, 0.95), &slope)
        cdef double lean = 1 - drop + 0.5 * slope * load * (1 + inlet.p * inlet.by_p / inlet.density)
        lean = max(lean, 0.1) if inlet.p > P_FLOOR else 1
        self.row[e] = Row(
            self.y[element.start] - self.y[element.end] - (drop if m >= 0 else -drop) * pi_inlet,
            lean if m >= 0 else 1,
            1 if m >= 0 else lean,
            slope * curvature * fabs(m),
        )
        return curvature

    cdef int regulator(self, int e, double setting) except -1:
        cdef double curvature = self.throttle(e, 1)
        cdef Row held = self.controlled(e, setting)
        self.limited = False
        self.row[e] = self.choose(held, self.row[e], -1)
        self.one_way(e, curvature * self.limited)
        return 0

    cdef int compressor(self, int e, double setting, double head_scale) except -1:
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef double suction = self.y[element.start], discharge = self.y[element.end], gain
        cdef Row free = Row(suction - discharge, 1, 1, 0), row = free
        self.limited = False
        if not self.active[element.link]:
            if not machine.bypass:
                self.shut(e)
                return 0
        elif element.kind == BY_RATIO:
            gain = max(setting, 1.0) ** 2 - 1
            row = Row(free.r + gain * max(suction, PI_FLOOR), 1 + gain * (suction > PI_FLOOR), 1, 0)
        elif element.kind == BY_SPEED and machine.swept:
            row = self.choose(self.displaced(e, setting, head_scale), free, 1)
        elif element.kind == BY_SPEED:
            self.rejoin_map(e, setting)
            row = self.on_map(e, setting, head_scale)
            if machine.bypass:
                row = self.choose(row, free, 1)
        else:
            row = self.controlled(e, setting)
            if machine.max_speed and machine.swept:
                row = self.choose(row, self.displaced(e, machine.max_speed, head_scale), -1)
            elif machine.max_speed:
                row = self.choose(row, self.on_map(e, machine.max_speed, head_scale), -1)
            row = self.choose(row, free, 1)
        self.row[e] = row
        self.one_way(e, 0)
        return 0

    cdef Row controlled(self, int e, double setting) noexcept:
        """The row of a station's set pressure or flow, or of an override that asks for less."""
        cdef Element* element = &self.element[e]
        cdef Row row = Row(0.5 * setting * setting - self.y[element.end], 0, 1, 0)
        if element.kind == BY_FLOW:
            row = self.at_flow(e, setting)
        if element.most:
            row = self.choose(row, self.at_flow(e, element.most), -1)
        if element.highest:
            row = self.choose(row, Row(element.highest - self.y[element.end], 0, 1, 0), -1)
        if element.lowest:
            row = self.choose(row, Row(self.y[element.start] - element.lowest, 1, 0, 0), -1)
        return row

    cdef inline Row at_flow(self, int e, double flow) noexcept:
        """Weighted so that it can be compared with a row of pressures."""
        cdef double weight = self.pi_scale / self.flow_scale
        return Row(weight * (flow - self.y[self.points + e]), 0, 0, weight)

    cdef Row displaced(self, int e, double speed, double scale):
        """What pistons deliver: m = ρ₁ V N (1 − slip − C (ε^(1/κ) − 1)), with clearance C."""
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef Point* inlet = &self.point[element.start]
        cdef double p1 = inlet.p, p2 = self.point[element.end].p, t = self.temperature[element.start]
        cdef double kappa = self.look_up(EXPONENT, element.start, p1, t)
        cdef double swept = scale * machine.swept * speed
        cdef double expanded = machine.clearance * pow(p2 / p1, 1 / kappa)
        cdef double filled = 1 - SLIP + machine.clearance - expanded
        cdef Row row = self.at_flow(e, inlet.density * swept * filled)
        cdef double by_ratio = row.d * inlet.density * swept * expanded / kappa
        cdef double nudged = self.look_up(EXPONENT, element.start, p1 * (1 + NUDGE), t)
        cdef double by_inlet = by_ratio * (1 + log(p2 / p1) * (nudged / kappa - 1) / NUDGE)
        row.a = max(row.d * inlet.by_p * swept * filled + by_inlet / p1, 0.0) / p1
        row.b = by_ratio / (p2 * p2)
        return row

    cdef Row choose(self, Row first, Row second, double sign) noexcept:
        """The row that asks for the higher outlet pressure, or with `sign` -1 for the lower."""
        cdef double lead = sign * (second.r - first.r)
        self.limited |= lead > 0
        if not self.softness:
            return second if lead > 0 else first
        cdef double rounded = hypot(lead, 2 * self.softness * self.pi_scale)
        cdef double share = 0.5 * (1 + lead / rounded)
        return Row(
            first.r + sign * 0.5 * (lead + rounded),
            first.a + share * (second.a - first.a),
            first.b + share * (second.b - first.b),
            first.d + share * (second.d - first.d),
        )

    cdef void one_way(self, int e, double curvature) noexcept:
        """Keeps the row just written, unless the element's check valve is shut."""
        cdef double m = self.y[self.points + e]
        cdef double trickle = SWITCH_MARGIN * self.flow_scale
        cdef double margin = SWITCH_MARGIN * self.pi_scale
        cdef bint closed = m < -trickle
        if self.softness:
            self.soft_check_valve(e)
            return
        if self.mode[e] == SHUT:
            closed = self.row[e].r <= margin
        elif self.mode[e] == UNKNOWN and self.caution <= 0:
            closed = m <= trickle and self.row[e].r < -margin
        if closed:
            self.shut(e)
        else:
            self.enter(e, LIMITED if self.limited else FORWARD)
            self.finish(e, curvature)

    cdef void soft_check_valve(self, int e) noexcept:
        """Flow u and back pressure v are both positive, with u v = softness²."""
        cdef Row* row = &self.row[e]
        cdef double mu = self.softness, flow = self.y[self.points + e] / self.flow_scale
        cdef double back = -row.r / self.pi_scale
        cdef double u = flow + mu * (1 + back), v = back + mu * flow
        cdef double rounded = hypot(u - v, 2 * mu)
        cdef double by_u = 1 - (u - v) / rounded, by_v = 2 - by_u
        cdef double by_back = by_v + mu * by_u
        row[0] = Row(
            (rounded - u - v) * self.pi_scale,
            by_back * row.a,
            by_back * row.b,
            by_back * row.d + (by_u + mu * by_v) * self.pi_scale / self.flow_scale,
        )
        self.finish(e, 0)

    cdef void rejoin_map(self, int e, double speed) noexcept:
        """A machine whose bypass shuts comes back at the end of its curve. From anywhere else,
        Newton's method can leap between the two flat ends for ever."""
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        if self.mode[e] == LIMITED:
            flow = runout_flow(machine, speed / machine.rated_speed)
            self.y[self.points + e] = max(
                self.y[self.points + e], flow * self.point[element.start].density
            )

    cdef Row on_map(self, int e, double speed, double head_scale):
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef Point* inlet = &self.point[element.start]
        cdef double m = self.y[self.points + e], suction = self.y[element.start]
        cdef double dm = NUDGE * self.flow_scale, r = speed / machine.rated_speed
        cdef double gain = self.gain(e, inlet.p, m, r, head_scale)
        cdef double by_m = (self.gain(e, inlet.p, m + dm, r, head_scale) - gain) / dm
        cdef double by_p = (self.gain(e, inlet.p * (1 + NUDGE), m, r, head_scale) - gain) / NUDGE
        cdef double lift = max(suction, PI_FLOOR)
        return Row(
            suction + gain * lift - self.y[element.end],
            max(1 + gain + 0.5 * by_p, 0.1) if suction > PI_FLOOR else 1,
            1,
            max(-by_m * lift, 0.0),
        )

    cdef double gain(self, int e, double p, double m, double r, double head_scale) except? -1:
        """ε² − 1 from H = Z R T (ε^σ − 1)/σ. Past zero head the machine is a restriction."""
        cdef Element* element = &self.element[e]
        cdef Machine* machine = &self.machine[element.machine]
        cdef double t = self.temperature[element.start]
        cdef Suction gas = self.suction(element.start, p, t)
        cdef double flow = m * gas.zrt / p
        cdef double head = head_scale * map_head(machine, flow, r) / gas.zrt
        if head <= 0:
            return 2 * head
        cdef double efficiency = map_efficiency(machine, flow, r, self.efficiency_scale[element.link])
        cdef double sigma = head_exponent(gas, self.look_up(EXPONENT, element.start, p, t), efficiency)
        return pow(1 + sigma * head, 2 / sigma) - 1
