# Temperatures, carried by flows that are already known.
#
# An element delivers T_out = kept × T_in + ambient_part + felt × warming. A node mixes what it is
# delivered. A cell also has a mass and a wall; its inflow is weighted so that the steady profile of
# a pipe is exact at the cell centres.

cdef struct Exchange:
    double conductance   # U A with the ground or the air, in W/K
    double ambient
    double outlet        # the temperature that a cooler holds, or 0
    double reach         # a cell's length over the element's

cdef struct Passage:
    double kept, ambient_part, warming
    double felt            # the share of the warming that is left at the outlet
    double cell_exchange   # U A/cp of a whole cell


cdef class Heat:
    cdef Newton system
    cdef Factors factors
    cdef Exchange[::1] exchange
    cdef double[::1] surplus

    def __init__(self, Newton system, exchange):
        self.system, self.exchange = system, exchange
        self.factors, self.surplus = Factors(system.pattern), np.zeros(system.points)

    def carry(
        self, const double[::1] x, const double[::1] before, const double[::1] supplied, double dt
    ):
        """The temperatures after `dt`, which may be inf. With dt = 0 only the nodes change."""
        cdef Newton system = self.system
        cdef Factors lu = self.factors
        cdef int i, e, source, sink, points = system.points
        cdef double m, weight, still = 1e-8 * system.flow_scale
        cdef Passage passage
        if supplied.shape[0] != system.nodes:
            raise ValueError("these inputs belong to another network")
        system.load(x, before)
        system.update_points()
        system.net_inflow(&self.surplus[0])
        after = np.empty(points)
        cdef double[::1] total = after
        for i in range(points):
            if i < system.nodes:
                weight = max(-self.surplus[i], 1e-6 * still)
                lu.storage[i], total[i] = weight, weight * supplied[i]
            else:
                weight = system.mass(i) / max(dt, 1e-12)
                lu.storage[i], total[i] = weight, weight * before[i]
        for e in range(system.elements):
            m, source, sink = x[points + e], system.element[e].start, system.element[e].end
            if m < 0:
                source, sink = sink, source
            passage = self.passage(e, fabs(m) + 1e-6 * still, source, sink)
            if sink < system.nodes:
                weight = fabs(m) * passage.kept
                lu.storage[sink] += fabs(m) - weight
                total[sink] += fabs(m) * (passage.ambient_part + passage.warming * passage.felt)
            else:
                weight = fabs(m) * self.exchange[e].reach * passage.kept / passage.felt
                total[sink] += fabs(m) * self.exchange[e].reach * passage.warming
            # Gas at rest takes the temperature of its neighbours.
            lu.ga[e], lu.gb[e] = still + weight * (m < 0), still + weight * (m >= 0)
            for i in [source, sink]:
                if i >= system.nodes:
                    lu.storage[i] += 0.5 * passage.cell_exchange
                    total[i] += 0.5 * passage.cell_exchange * self.exchange[e].ambient
        lu.factorise()
        lu.solve_transposed(&total[0])
        for i in range(points):
            total[i] = min(max(total[i], 150.0), 1000.0)
        return after

    cdef Passage passage(self, int e, double m, int source, int sink):
        cdef Newton system = self.system
        cdef Element* element = &system.element[e]
        cdef Exchange* exchange = &self.exchange[e]
        cdef double p1 = system.point[source].p, p2 = system.point[sink].p
        cdef double t = system.temperature[source], p = 0.5 * (p1 + p2)
        if element.machine >= 0 and p2 > p1 and system.active[element.link]:
            return Passage(1, 0, self.compression(e, m, p1, t, p2), 1, 0)
        cdef double warming = system.table.at(JOULE_THOMSON, p, t, NULL) * (p2 - p1)
        if element.kind != PIPE:
            warming = system.table.at(JOULE_THOMSON, p, t + 0.5 * warming, NULL) * (p2 - p1)
        if exchange.outlet and t + warming > exchange.outlet:
            return Passage(0, exchange.outlet, 0, 1, 0)
        cdef double cp = system.table.at(HEAT_CAPACITY, p, t, NULL)
        warming -= (element.rise if source == element.start else -element.rise) / cp
        cdef double units = max(exchange.conductance / (m * cp), 1e-12)
        cdef double lost = -expm1(-units)
        return Passage(
            1 - lost,
            lost * exchange.ambient,
            warming,
            lost / units,
            exchange.conductance * exchange.reach / cp,
        )

    cdef double compression(self, int e, double m, double p1, double t, double p2) except? -1:
        """The rise in temperature, as in twin.hydraulics.compression.discharge_temperature."""
        cdef Newton system = self.system
        cdef Suction gas = suction_at(system.table, system.gas_constant, p1, t)
        cdef double ratio = p2 / p1
        cdef double kappa = system.table.at(EXPONENT, p1, t, NULL)
        cdef double loss = 1 / self.efficiency(e, gas, kappa, m * gas.zrt / p1, ratio)
        cdef double halfway = t * pow(ratio, 0.5 * gas.heating * (loss + gas.expansion))
        gas = suction_at(system.table, system.gas_constant, sqrt(p1 * p2), halfway)
        return t * (pow(ratio, gas.heating * (loss + gas.expansion)) - 1)

    cdef double efficiency(self, int e, Suction gas, double kappa, double flow, double ratio):
        """On the map, at the set speed or else at the speed that gives this ratio."""
        cdef Element* element = &self.system.element[e]
        cdef Machine* machine = &self.system.machine[element.machine]
        cdef double scale = self.system.efficiency_scale[element.link], r = 1, sigma, rest
        if element.kind == BY_SPEED:
            r = self.system.setting[element.link] / machine.rated_speed
        elif machine.mapped:
            for _ in range(2):
                sigma = head_exponent(gas, kappa, map_efficiency(machine, flow, r, scale))
                rest = gas.zrt * (pow(ratio, sigma) - 1) / sigma
                rest = machine.c * flow * flow - rest / self.system.head_scale[element.link]
                rest = max((machine.b * flow) ** 2 - 4 * machine.a * rest, 0.0)
                r = (sqrt(rest) - machine.b * flow) / (2 * machine.a)
        return map_efficiency(machine, flow, r, scale)
