# The equations linearised about one state, for many right-hand sides at once.

cdef class Tangent:
    """It owns its factors, so it stays valid while the solver goes on.

    `sensitivity` has a row each for friction scale, drag, setting and head scale: the flow that
    a unit of it would add to each element, were the pressures to stay.
    """

    cdef Factors factors
    cdef double[::1] memory, pressure
    cdef int nodes
    cdef bint two_stages
    cdef readonly object sensitivity

    def __init__(self, Newton system, x, temperature, double dt, bint two_stages):
        cdef int i, points = system.points
        cdef Element* element
        cdef double[::1] conductance = np.empty(system.elements)
        self.factors, self.nodes, self.two_stages = Factors(system.pattern), system.nodes, two_stages
        self.memory, self.pressure = np.zeros(system.y.shape[0]), np.empty(points)
        system.begin_step(x, temperature)
        if system.packs:
            system.update_points()
        system.rate, system.caution = 1 / (GAMMA * dt if two_stages else dt), -1
        system.update_rows(&system.setting[0])
        system.factorise(self.factors, &conductance[0])
        for i in range(points):
            self.pressure[i] = system.point[i].p
            self.memory[i] = self.factors.storage[i] * self.pressure[i]
        for i in range(system.elements):
            element = &system.element[i]
            self.memory[points + i] = (
                0.5 * (self.pressure[element.start] + self.pressure[element.end])
                * element.inertia * system.rate * conductance[i]
            )
        self.sensitivity = sensitivities(system, conductance)

    def respond(self, const double[:, ::1] before, const double[:, ::1] first, double[:, ::1] last):
        """Overwrites `last` with the change of x after the step.

        `before` is the change of x before the step, `first` and `last` the forcing of each stage:
        Pa at a held node, and kg/s into any other point or along an element.
        """
        cdef Pattern at = self.factors.pattern
        cdef Py_ssize_t i, width = last.shape[1], size = last.shape[0]
        cdef double[:, ::1] room = np.empty((at.points, width)), stage
        cdef double kept = 1
        if self.two_stages:
            stage = np.array(first)
            self.add_ramp_start(before, stage)
            self.solve(before, 1, stage, room)
            for i in range(size):
                add(&last[i, 0], &stage[i, 0], REACH * self.weight(i), width)
            kept = 1 - REACH
        self.solve(before, kept, last, room)

    cdef inline double weight(self, Py_ssize_t i) noexcept:
        return 0 if i < self.nodes and self.factors.held[i] else self.memory[i]

    cdef void add_ramp_start(self, const double[:, ::1] before, double[:, ::1] stage) noexcept:
        """Held pressures and offtakes start from their values in the state before."""
        cdef Pattern at = self.factors.pattern
        cdef Py_ssize_t i, j, e, width = stage.shape[1]
        for i in range(self.nodes):
            if self.factors.held[i]:
                add(&stage[i, 0], &before[i, 0], 1 - GAMMA, width)
        for e in range(at.elements):
            i, j = at.start[e], at.end[e]
            if i < self.nodes and not self.factors.held[i]:
                add(&stage[i, 0], &before[at.points + e, 0], 1 - GAMMA, width)
            if j < self.nodes and not self.factors.held[j]:
                add(&stage[j, 0], &before[at.points + e, 0], GAMMA - 1, width)

    cdef void solve(
        self, const double[:, ::1] before, double kept, double[:, ::1] z, double[:, ::1] room
    ) noexcept:
        cdef Py_ssize_t i, width = z.shape[1]
        for i in range(z.shape[0]):
            add(&z[i, 0], &before[i, 0], kept * self.weight(i), width)
        for i in range(self.nodes):
            if self.factors.held[i]:
                scale(&z[i, 0], &z[i, 0], self.pressure[i], width)
        solve_flows[Py_ssize_t](self.factors, &z[0, 0], &room[0, 0], width)
        for i in range(self.pressure.shape[0]):
            scale(&z[i, 0], &z[i, 0], 1 / self.pressure[i], width)


cdef sensitivities(Newton system, double[::1] conductance):
    table = np.zeros((4, system.elements))
    cdef double[:, ::1] out = table
    cdef int e, link
    cdef double base, setting, nudge
    for e in range(system.elements):
        if system.mode[e] == SHUT:
            continue
        link, base = system.element[e].link, system.row[e].r
        if system.element[e].kind == PIPE:
            system.pipe(e, system.friction_scale[link] + 1, system.drag[e])
            out[0, e] = (system.row[e].r - base) * conductance[e]
            system.pipe(e, system.friction_scale[link], system.drag[e] + 1)
            out[1, e] = (system.row[e].r - base) * conductance[e]
        elif BY_OPENING <= system.element[e].kind <= BY_SPEED:
            setting = system.setting[link]
            # A valve that is wide open can only be nudged shut.
            nudge = setting * (-NUDGE if system.element[e].kind == BY_OPENING else NUDGE) or NUDGE
            system.mode[e] = FORWARD
            system.fitting(e, setting + nudge, system.head_scale[link])
            out[2, e] = (system.row[e].r - base) * conductance[e] / nudge
            system.fitting(e, setting, system.head_scale[link] + NUDGE)
            out[3, e] = (system.row[e].r - base) * conductance[e] / NUDGE
    return table
