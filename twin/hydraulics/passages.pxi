# How links pass on heat, and the temperature of gas that has been through a compressor, a cooler or
# a valve. None of these holds any gas or heat.

cdef enum:
    LAYERS = 6   # the wall, and the rings of soil around it

SOLIDS = LAYERS

cdef struct Exchange:   # by link; for a pipe, of one cell
    double conductance         # U A with the ground or the air, in W/K
    double outlet              # the temperature that a cooler holds, or 0
    double surface, diameter, cells
    double capacity[LAYERS]    # J/K
    double passing[LAYERS]     # from each layer outward, over the conductance of all in series


cdef class Passages:
    cdef Newton system
    cdef Exchange[::1] exchange
    cdef const double[::1] ambient, scale

    cdef double passage(self, int e, double m, int source, int sink, double t) except? -1:
        """The temperature after a link that holds no gas."""
        cdef Newton system = self.system
        cdef Element* element = &system.element[e]
        cdef Exchange* exchange = &self.exchange[element.link]
        cdef double p1 = system.point[source].p, p2 = system.point[sink].p
        cdef double p = 0.5 * (p1 + p2)
        if element.machine >= 0 and p2 > p1 and system.active[element.link]:
            return self.compression(e, m, p1, t, p2)
        cdef double warming = system.look_up(JOULE_THOMSON, source, p, t) * (p2 - p1)
        warming = system.look_up(JOULE_THOMSON, source, p, t + 0.5 * warming) * (p2 - p1)
        if exchange.outlet:
            return min(t + warming, exchange.outlet)
        if not exchange.conductance:
            return t + warming
        cdef double units = exchange.conductance * self.scale[element.link]
        units = max(units / (m * system.look_up(HEAT_CAPACITY, source, p, t)), 1e-12)
        return t - expm1(-units) * (self.ambient[element.link] - t + warming / units)

    cdef double compression(self, int e, double m, double p1, double t, double p2) except? -1:
        """As in twin.hydraulics.compression.discharge_temperature."""
        cdef Newton system = self.system
        cdef int inlet = system.element[e].start
        cdef Suction gas = system.suction(inlet, p1, t)
        cdef double ratio = p2 / p1, kappa = system.look_up(EXPONENT, inlet, p1, t)
        cdef double loss = 1 / self.efficiency(e, gas, kappa, m * gas.zrt / p1, ratio)
        cdef double halfway = t * pow(ratio, 0.5 * gas.heating * (loss + gas.expansion))
        gas = system.suction(inlet, sqrt(p1 * p2), halfway)
        return t * pow(ratio, gas.heating * (loss + gas.expansion))

    cdef double efficiency(self, int e, Suction gas, double kappa, double flow, double ratio):
        """On the map, at the set speed or else at the speed that gives this ratio."""
        cdef Element* element = &self.system.element[e]
        cdef Machine* machine = &self.system.machine[element.machine]
        cdef double scale = self.system.efficiency_scale[element.link], r = 1, sigma, rest
        if element.kind == BY_SPEED and machine.mapped:
            r = self.system.setting[element.link] / machine.rated_speed
        elif machine.mapped:
            for _ in range(2):
                sigma = head_exponent(gas, kappa, map_efficiency(machine, flow, r, scale))
                rest = gas.zrt * (pow(ratio, sigma) - 1) / sigma
                rest = machine.c * flow * flow - rest / self.system.head_scale[element.link]
                rest = max((machine.b * flow) ** 2 - 4 * machine.a * rest, 0.0)
                r = (sqrt(rest) - machine.b * flow) / (2 * machine.a)
        return map_efficiency(machine, flow, r, scale)
