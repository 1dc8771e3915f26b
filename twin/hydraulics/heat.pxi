# The energy balance of the gas, the pipe wall and the soil, for flows that are already known.
#
#   ρ cp DT/Dt = (1 + ρ cp μ) ∂p/∂t + ρ cp μ v ∂p/∂x − ρ v g dh/dx − heat to the wall
#
# with μ the Joule-Thomson coefficient. In a cell, the gas, the wall and each ring of soil have a
# mean temperature and a slope, which is the temperature at the cell's end less the mean (a
# discontinuous Galerkin method, backward Euler in time). The rings are eliminated from the outside
# in, which leaves the gas with one conductance to one temperature. A sweep then follows the flow.
#
# The flows of a step depend on its temperatures. So `predict` uses flows that are given, and says
# how a cell's temperature moves with its pressure; Newton's method takes that into account, and
# `finish` works back out to the soil.

cdef struct Cell:
    int link, face             # the element at its start
    double cp, holding         # W/K: the gas's own capacity over dt, and the wall's conductance
    double mean, slope         # the temperatures that it would reach with no flow through it
    double steadying           # β, which makes the steady profile of a pipe exact
    double follows[LAYERS]     # a layer's temperature is this times the one inside it, plus its own

cdef double PRANDTL = 0.75
# In W/(m² K) at 1 kg/m³. Free convection in gas at rest goes with density to the power of 2/3.
cdef double FREE_CONVECTION = 2.5


cdef class Heat(Passages):
    cdef Course course
    cdef Cell* cell
    cdef double[::1] surplus, supply_blend, supply_shares
    cdef double[::1] after, lift
    cdef double[:, ::1] solids, slopes
    cdef const double[::1] flow, supplied, before
    cdef const double[:, ::1] slopes_before
    cdef double still
    cdef bint bounded

    def __init__(self, Newton system, grid):
        cdef int i, cells = system.points - system.nodes
        cdef int[::1] link = grid.cell_link.astype(np.intc)
        self.system, self.exchange, self.still = system, grid.exchange, 1e-8 * system.flow_scale
        self.course = Course(system.points, grid.start, grid.end)
        self.surplus, self.lift = np.zeros(system.nodes), np.zeros(system.points)
        self.supply_shares, self.supply_blend = np.zeros((2, 64))
        self.cell = <Cell*>calloc(cells + 1, sizeof(Cell))
        if not self.cell:
            raise MemoryError
        for i in range(cells):
            self.cell[i].link, self.cell[i].face = link[i], i + link[i]

    def __dealloc__(self):
        free(self.cell)

    def set_inputs(self, inputs):
        self.supplied, self.ambient = inputs.temperature, inputs.ambient
        self.scale = inputs.heat_transfer_scale
        if not (
            self.supplied.shape[0] == self.system.nodes
            and self.ambient.shape[0] == self.scale.shape[0] == self.exchange.shape[0]
        ):
            raise ValueError("these inputs belong to another network")

    def prepare(self, const double[::1] start, x, before, solids, slopes, double dt):
        """Returns by point the K/Pa with which the gas warms as it packs within a step.

        The step goes from the pressures of `start`, with the flows and to the pressures of `x`.
        """
        cdef Newton system = self.system
        cdef const double[:, ::1] old_solids = solids
        cdef const double[::1] expected = x
        cdef int i, cells = system.points - system.nodes
        self.before, self.slopes_before, self.bounded = before, slopes, dt < INFINITY
        if not (
            old_solids.shape[0] == self.slopes_before.shape[0] == cells
            and old_solids.shape[1] == self.slopes_before.shape[1] - 1 == LAYERS
            and start.shape[0] == expected.shape[0]
        ):
            raise ValueError("this state belongs to another network, or another cell length")
        system.survey(x, before)
        self.flow = expected[system.points:]
        self.solids, self.slopes = np.empty((cells, LAYERS)), np.empty((cells, LAYERS + 1))
        for i in range(cells):
            self.eliminate(i, start[system.nodes + i], &old_solids[i, 0], 1 / dt)
        return self.lift.base

    def predict(self, const double[::1] start):
        """After `prepare`: the temperatures at the end of the step, were the pressures to stay."""
        cdef Newton system = self.system
        cdef int i
        after = np.empty(system.points)
        self.after = after
        scale(&self.after[0], &self.before[0], 1, system.points)
        for i in range(system.nodes, system.points):
            self.slopes[i - system.nodes, 0] = self.slopes_before[i - system.nodes, 0]
        self.sweep(True)
        for i in range(system.nodes, system.points):
            self.after[i] -= packing(self.lift[i], start[i], system.point[i].p)
        return after

    def finish(self, const double[::1] start, const double[::1] x):
        """The temperatures, solids and slopes, now that the step is known to end at `x`."""
        cdef Newton system = self.system
        cdef int i, j, c
        cdef double mean, slope
        after = self.after.base.copy()
        self.after = after
        for c in range(system.points - system.nodes):
            i = system.nodes + c
            mean = self.after[i] = within_reason(self.after[i] + packing(self.lift[i], start[i], x[i]))
            slope = self.slopes[c, 0]
            for j in range(LAYERS):
                mean = self.solids[c, j] = self.solids[c, j] + self.cell[c].follows[j] * mean
                slope = self.slopes[c, j + 1] = self.slopes[c, j + 1] + self.cell[c].follows[j] * slope
        if self.bounded:
            for i in range(system.nodes):
                system.point[i].p = max(x[i], P_FLOOR)
            self.flow = x[system.points:]
            self.sweep(False)
        return after, self.solids.base, self.slopes.base

    cdef int eliminate(self, int c, double p_before, const double* solids, double rate) except -1:
        """Folds a cell's soil, wall and sources of heat into `holding`, `mean` and `slope`."""
        cdef Newton system = self.system
        cdef Cell* cell = &self.cell[c]
        cdef Exchange* exchange = &self.exchange[cell.link]
        cdef Element* face = &system.element[cell.face]
        cdef int j, i = system.nodes + c
        cdef Point* point = &system.point[i]
        cdef double p = point.p, t = self.before[i]
        cdef double cp = system.look_up(HEAT_CAPACITY, i, p, t)
        cdef double joule_thomson = system.look_up(JOULE_THOMSON, i, p, t)
        cdef double m = 0.5 * (self.flow[cell.face] + self.flow[cell.face + 1])
        cdef double overall = exchange.conductance * max(self.scale[cell.link], 0.0)
        cdef double film = film_conductance(exchange, point, fabs(m), cp) + 2 * overall
        cdef double beyond = overall * film / (film - overall)

        # Seen from inside a layer, all outside it takes `outer` × T − `mean` watts.
        cdef double outer = beyond * exchange.passing[LAYERS - 1], inner, own, share
        cdef double mean = outer * self.ambient[cell.link], slope = 0
        for j in range(LAYERS - 1, -1, -1):
            inner = beyond * exchange.passing[j - 1] if j else film
            own = exchange.capacity[j] * rate + 1e-30
            share = 1 / (inner + own + outer)
            mean = self.solids[c, j] = (mean + own * solids[j]) * share
            slope = self.slopes[c, j + 1] = (slope + own * self.slopes_before[c, j + 1]) * share
            cell.follows[j] = inner * share
            outer, mean, slope = cell.follows[j] * (own + outer), inner * mean, inner * slope

        cdef double gas = system.volume[i] * point.density * 0.5 * (1 + p_before / p) * cp * rate
        cdef double work = system.volume[i] * (1 + point.density * cp * joule_thomson) * rate
        cdef double drop = self.face_pressure(face.start, p) - self.face_pressure(face[1].end, p)
        cdef double rise = face.rise * (2 if face.start < system.nodes else 1)
        cdef double source = work * (p - p_before) - m * (cp * joule_thomson * drop + rise)
        # Gas at rest in an insulated pipe is, in the end, at the temperature around it.
        cdef double trace = 0 if rate else self.still * cp
        cell.cp, cell.holding = cp, gas + outer + trace
        cell.mean = (gas * t + mean + source + trace * self.ambient[cell.link]) / cell.holding
        cell.slope = (gas * self.slopes_before[c, 0] + slope) / cell.holding
        cell.steadying = steadying(overall / (fabs(m) * cp + self.still))
        # Over a long step, the warmth of packing leaves with the gas.
        m *= cp / exchange.cells
        self.lift[i] = work / sqrt(cell.holding * cell.holding + m * m)
        return 0

    cdef inline double face_pressure(self, int neighbour, double p) noexcept:
        cdef double other = self.system.point[neighbour].p
        return other if neighbour < self.system.nodes else sqrt(0.5 * (p * p + other * other))

    cdef int sweep(self, bint cells_too) except -1:
        cdef Course course = self.course
        cdef int k, i, first = 0, nodes = self.system.nodes
        cdef double change, old
        self.system.net_inflow(&self.surplus[0])
        course.follow(&self.flow[0], self.still)
        for _ in range(MOST_SWEEPS):
            change = 0
            for k in range(first, course.places):
                i = course.order[k]
                old = self.after[i]
                if i < nodes:
                    self.mix(i)
                elif cells_too:
                    self.pass_through(i - nodes)
                change = max(change, fabs(self.after[i] - old))
            first = course.circle
            if change < 1e-8 or first == course.places:
                break
        return 0

    cdef inline double at_end(self, int point, double side) noexcept:
        """The temperature with which gas leaves a point, by its start (−1) or its end (+1)."""
        cdef int c = point - self.system.nodes
        return self.after[point] + (side * self.slopes[c, 0] if c >= 0 else 0)

    cdef void pass_through(self, int c) noexcept:
        """Solves for a cell's mean and slope. Gas leaves no warmer and no colder than any gas
        that could be there, which a straight profile would not see to at a sharp front."""
        cdef Cell* cell = &self.cell[c]
        cdef Element* face = &self.system.element[cell.face]
        cdef int i = self.system.nodes + c
        cdef double left = self.flow[cell.face] * cell.cp, right = -self.flow[cell.face + 1] * cell.cp
        cdef double t_left = self.at_end(face.start, 1), t_right = self.at_end(face[1].end, -1)
        cdef double in_left = max(left, 0.0), in_right = max(right, 0.0)
        cdef double a = cell.holding + in_left + in_right, b = min(left, 0.0) - min(right, 0.0)
        cdef double e = cell.holding * cell.mean + in_left * t_left + in_right * t_right
        cdef double k = 3 * cell.steadying * (in_right - in_left), d = 3 * a - 2 * cell.holding
        cdef double f = cell.holding * cell.slope
        f += 3 * cell.steadying * (in_right * t_right - in_left * t_left)
        cdef double slope = (a * f - k * e) / (a * d - k * b), mean = (e - b * slope) / a
        cdef double side = 1 if right < left else -1, inlet = t_left if side > 0 else t_right
        cdef double was = self.before[i] + side * self.slopes_before[c, 0]
        cdef double resting = cell.mean + side * cell.slope, outlet = mean + side * slope
        cdef double bound = min(
            max(outlet, min(inlet, was, resting, cell.mean)), max(inlet, was, resting, cell.mean)
        )
        if self.bounded and bound != outlet and left * right < 0 and a > 1.01 * side * b:
            slope = (e - a * bound) / (b - a * side)
            mean = bound - side * slope
        self.after[i], self.slopes[c, 0] = mean, slope

    cdef int mix(self, int node) except -1:
        """A node mixes what arrives. With none arriving it is as warm as its neighbours."""
        cdef Newton system = self.system
        cdef Course course = self.course
        cdef int entry, e, source
        cdef double p = system.point[node].p, t = self.before[node], m, arriving
        cdef double total = 0, heat = 0, neighbours = 0, around = 0
        if -self.surplus[node] > self.still and system.takes_in(node):
            total = -self.surplus[node]
            if system.blend and system.supply_shares(node, &self.supply_shares[0]):
                system.blends.weigh(&self.supply_shares[0], &self.supply_blend[0])
                total *= system.blends.at(HEAT_CAPACITY, p, t, &self.supply_blend[0], NULL)
            elif system.blend:
                total *= system.look_up(HEAT_CAPACITY, node, p, t)
            heat = total * self.supplied[node]
        for entry in range(course.first[node], course.first[node + 1]):
            e, source = course.way[entry], course.across[entry]
            m, arriving = self.flow[e] * course.inward[entry], self.at_end(source, course.inward[entry])
            neighbours, around = neighbours + 1, around + arriving
            if m > self.still:
                if source < system.nodes:
                    arriving = self.passage(e, m, source, node, arriving)
                if system.blend:
                    m *= system.look_up(HEAT_CAPACITY, source, p, t)
                total, heat = total + m, heat + m * arriving
        if total:
            self.after[node] = within_reason(heat / total)
        else:
            self.after[node] = around / neighbours if neighbours else self.supplied[node]
        return 0


cdef inline double film_conductance(
    const Exchange* exchange, const Point* gas, double m, double cp
) noexcept:
    """From the gas to the wall of a cell: Nu = 0.023 Re^0.8 Pr^0.4 (Dittus and Boelter), plus
    free convection, which is all that is left in a line at rest."""
    cdef double reynolds = m / (0.25 * pi * exchange.diameter * gas.viscosity)
    cdef double forced = 0.023 * pow(PRANDTL, -0.6) * pow(reynolds, 0.8) * gas.viscosity * cp
    cdef double resting = FREE_CONVECTION * cbrt(gas.density * gas.density)
    return exchange.surface * (forced / exchange.diameter + resting)


cdef inline double steadying(double units) noexcept:
    """The β with which gas passing `units` transfer units, UA/(m cp), keeps e^−units of its heat."""
    if units < 0.01:
        return 1 + units / 6
    cdef double lost = -expm1(-units), mean = lost / units
    return (1 + units / 3) * (mean - 1 + lost) / (1 - mean)
