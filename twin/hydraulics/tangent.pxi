# One first-order step, linearised about a state, for many right-hand sides at once.

# An open valve gets this trace of resistance. Less would drown a covariance in rounding error.
cdef double STIFFEST = 1e-5


cdef class Tangent:
    """With δ a small change after the step, the equations are

        point:    storage δp + δm out − δm in      = storage δp_before + kg/s added
        element:  δm − by_start δp + by_end δp'    = inertia δm_before + kg/s pushed along
        held:     δp                               = Pa added

    `by_friction`, `by_drag`, `by_push`, `by_setting` and `by_head` are the kg/s that a unit of
    that input pushes along each element. Gas warms as it packs; otherwise temperatures, gases and
    the modes of valves stay as they are. It owns its factors, so it remains valid while the solver
    goes on.
    """

    cdef Factors factors
    cdef double[::1] pressure
    cdef int nodes
    cdef readonly object held, storage, by_start, by_end, inertia
    cdef readonly object by_friction, by_drag, by_push, by_setting, by_head

    def __init__(self, Newton system, x, temperature, double dt):
        cdef int i, points = system.points
        cdef Element* element
        cdef double mean, least = STIFFEST * system.pi_scale / system.flow_scale
        by_point, by_element = np.empty((2, points)), np.zeros((9, system.elements))
        cdef double[:, ::1] at_point = by_point, at = by_element
        self.factors, self.nodes, self.pressure = Factors(system.pattern), system.nodes, at_point[0]
        system.begin_step(x, temperature)
        if system.packs:
            system.update_points()
        for i in range(system.elements):
            system.past[points + i] = system.y[points + i]
        system.rate, system.caution = 1 / dt, -1
        system.update_rows(&system.setting[0])
        for i in range(system.elements):
            if system.element[i].kind != PIPE:
                system.row[i].d = max(system.row[i].d, least)
        system.factorise(self.factors, &at[8, 0])
        for i in range(points):
            at_point[0, i] = system.point[i].p
            at_point[1, i] = self.factors.storage[i] * system.point[i].p
        for i in range(system.elements):
            element = &system.element[i]
            mean = 0.5 * (self.pressure[element.start] + self.pressure[element.end])
            at[0, i] = self.factors.ga[i] * self.pressure[element.start]
            at[1, i] = self.factors.gb[i] * self.pressure[element.end]
            at[2, i] = mean * element.inertia * system.rate * at[8, i]
            at[3, i] = -mean * at[8, i]
        nudge_inputs(system, at[8], at[4:8])
        self.held, self.storage = np.asarray(self.factors.held).view(bool), by_point[1]
        self.by_start, self.by_end, self.inertia, self.by_push = by_element[:4]
        self.by_friction, self.by_drag, self.by_setting, self.by_head = by_element[4:8]

    def solve(self, double[:, ::1] rows):
        """Turns right-hand sides into changes of x, in place. Rows beyond those of x are left."""
        cdef Py_ssize_t i, width = rows.shape[1], points = self.pressure.shape[0]
        if rows.shape[0] < points + self.factors.pattern.elements:
            raise ValueError("there must be a row for each entry of x")
        if not width:
            return
        cdef double[:, ::1] room = np.empty((points, width))
        for i in range(self.nodes):
            if self.factors.held[i]:
                scale(&rows[i, 0], &rows[i, 0], self.pressure[i], width)
        solve_flows[Py_ssize_t](self.factors, &rows[0, 0], &room[0, 0], width)
        for i in range(points):
            scale(&rows[i, 0], &rows[i, 0], 1 / self.pressure[i], width)


cdef int nudge_inputs(Newton system, double[::1] conductance, double[:, ::1] out) except -1:
    """Fills a row each for friction scale, drag, setting and head scale."""
    cdef int e, link
    cdef double base, setting, nudge
    for e in range(system.elements):
        if system.mode[e] == SHUT:
            continue
        link, base = system.element[e].link, system.row[e].r + system.pushed(e)
        if system.element[e].kind == PIPE:
            system.pipe(e, system.friction_scale[link] + 1, system.drag[e])
            out[0, e] = (system.row[e].r - base) * conductance[e]
            system.pipe(e, system.friction_scale[link], system.drag[e] + 1)
            out[1, e] = (system.row[e].r - base) * conductance[e]
        elif system.element[e].kind >= BY_OPENING:
            setting = system.setting[link]
            # A valve that is wide open can only be nudged shut.
            nudge = setting * (-NUDGE if system.element[e].kind == BY_OPENING else NUDGE) or NUDGE
            system.mode[e] = FORWARD
            system.fitting(e, setting + nudge, system.head_scale[link])
            out[2, e] = (system.row[e].r - base) * conductance[e] / nudge
            system.fitting(e, setting, system.head_scale[link] + NUDGE)
            out[3, e] = (system.row[e].r - base) * conductance[e] / NUDGE
    return 0
