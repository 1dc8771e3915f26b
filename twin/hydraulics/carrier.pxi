# Moves the parcels of gas by flows that are already known, and mixes them at nodes.
#
# Places in a pipe are given by the mass before them at the start of the step. Gas that enters has
# places below zero, or beyond the pipe's whole mass. The gas that ends the step at a face started
# it at the face's place less what has flowed across: its origin. A cell ends with the gas between
# the origins of its faces, less what leaked.


cdef class Carrier(Parcels):
    cdef Course course
    cdef int links, nodes
    cdef int[::1] cells, first_cell, first_face, from_node, to_node
    cdef const double[:, ::1] before
    cdef double[::1] place, origin, through, arriving
    cdef double[:, ::1] gathered, room

    def __init__(self, Newton system, grid, int components):
        self.system, self.width = system, components
        self.links, self.nodes = len(grid.counts), grid.nodes
        self.cells, self.first_cell, self.first_face = (
            column.astype(np.intc) for column in (grid.counts, grid.first_cell, grid.first_face)
        )
        self.from_node, self.to_node = grid.from_node, grid.to_node
        self.course = Course(grid.nodes, grid.from_node, grid.to_node)
        self.place, self.origin = np.zeros((2, system.elements))
        self.through, self.arriving = np.zeros(self.links), np.zeros(grid.nodes)
        self.gathered = np.zeros((grid.nodes + 1, components))
        self.room, self.costs = np.empty((0, components + 1)), np.empty(0)

    def begin(self, x, temperatures, shares, first, parcels):
        """Takes up the state from which a step starts."""
        cdef int link, k, face
        self.before, self.first, self.parcels = shares, first, parcels
        if not (
            self.before.shape[0] == self.system.points
            and self.before.shape[1] == self.parcels.shape[1] - 1 == self.width
            and self.first.shape[0] == self.links + 1
            and self.first[self.links] == self.parcels.shape[0]
        ):
            raise ValueError("this state belongs to another network, or holds other components")
        self.system.survey(x, temperatures)
        for link in range(self.links):
            face = self.first_face[link]
            for k in range(self.cells[link]):
                self.place[face + k + 1] = self.place[face + k] + max(
                    self.system.mass(self.first_cell[link] + k), 1e-30
                )

    def predict(self, const double[::1] x, double dt, const double[:, ::1] felt, double kept):
        """The shares by point after `dt` of the flows in `x`; those of a node are its mean. They
        differ from the true ones by `kept` times as much as `felt` did at the start."""
        shares = self.before.base.copy()
        cdef double[:, ::1] out = shares
        cdef const double[::1] flow = x[self.system.points:]
        cdef int link, size = self.system.points * self.width
        if felt.shape[0] * felt.shape[1] != size or flow.shape[0] != self.system.elements:
            raise ValueError("this state belongs to another network, or holds other components")
        self.trace_back(flow, dt, 0.1)
        self.mix_outflows(flow, dt, out)
        for link in range(self.links):
            if self.cells[link]:
                self.advance(link, out, NULL, NULL, 0)
                self.keep_speeds(link, out)
        add(&out[0, 0], &felt[0, 0], kept, size)
        add(&out[0, 0], &self.before[0, 0], -kept, size)
        return shares

    def finish(self, double dt, double[:, ::1] felt, double[:, ::1] blends):
        """Moves the parcels by the mean flows and leaks of the step that has just been solved, and
        brings the nodes' rows of `felt` and `blends` up to date.

        Returns the shares by point, the mean shares by node, `first` and the parcels.
        """
        cdef const double[::1] flow = self.system.mean_flow, lost = self.system.mean_lost
        cdef int node, link, count = 0, most = self.parcels.shape[0] + 2 * self.links
        shares, first = self.before.base.copy(), np.zeros(self.links + 1, np.intc)
        cdef double[:, ::1] out = shares
        cdef int[::1] starts = first
        if self.room.shape[0] < most:
            self.room, self.costs = np.empty((2 * most, self.width + 1)), np.empty(2 * most)
        self.system.average()
        self.trace_back(flow, dt, 1e-9)
        self.mix_outflows(flow, dt, out)
        means = shares[: self.nodes].copy()
        for link in range(self.links):
            if self.cells[link]:
                most = self.advance(link, out, &self.room[count, 0], &lost[0], dt)
                count += self.tidy(&self.room[count, 0], most, self.cells[link])
            starts[link + 1] = count
        parcels = self.room.base[:count].copy()
        self.first, self.parcels = first, parcels
        self.mix_ends(self.system.y[self.system.points:], False, out)
        for node in range(self.nodes):
            scale(&felt[node, 0], &out[node, 0], 1, self.width)
            self.system.blends.weigh(&out[node, 0], &blends[node, 0])
        return shares, means, first, parcels

    def contrast(self, const double[:, ::1] blends):
        """The largest gas constant among these blends over the smallest."""
        cdef int i
        cdef double low = INFINITY, high = 0
        for i in range(blends.shape[0]):
            low, high = min(low, blends[i, 0]), max(high, blends[i, 0])
        return high / low

    def settle(self, const double[::1] flow, double[:, ::1] shares):
        """Sets the shares of the nodes that gas reaches to those of steady flow."""
        if shares.shape[0] < self.nodes or shares.shape[1] != self.width:
            raise ValueError("these shares belong to another network")
        self.mix_ends(flow, True, shares)

    cdef void trace_back(self, const double[::1] flow, double dt, double least) noexcept:
        """The origins. A cell keeps at `least` that share of its gas, whatever the flows say."""
        cdef int link, e, face
        for link in range(self.links):
            face = self.first_face[link]
            self.origin[face] = -flow[face] * dt
            for e in range(face + 1, face + self.cells[link] + 1):
                self.origin[e] = max(
                    self.place[e] - flow[e] * dt,
                    self.origin[e - 1] + least * (self.place[e] - self.place[e - 1]),
                )

    cdef void keep_speeds(self, int link, double[:, ::1] shares) noexcept:
        """Where a front crosses a face, the flow there jumps but the gas's speed does not. This
        tells inertia and friction so, through `heavier` and `faster`."""
        cdef Newton system = self.system
        cdef int e, face = self.first_face[link], parcel = self.first[link]
        cdef int last = face + self.cells[link]
        cdef double whole = self.place[last], start = 0, into, reach, crossing, here, there
        there = self.per_kg(&shares[self.from_node[link], 0])
        for e in range(face, last + 1):
            while parcel < self.first[link + 1] - 1:
                if (start + self.parcels[parcel, 0]) * whole >= self.place[e]:
                    break
                start, parcel = start + self.parcels[parcel, 0], parcel + 1
            into, reach = self.place[e] / whole - start, (self.origin[e] - self.place[e]) / whole
            here, there = there, self.per_kg(&shares[system.element[e].end, 0])
            crossing = self.moles(link, parcel, into, reach)
            if e == face:
                system.faster[e] = ((here if reach < 0 else crossing) / there) ** 2
            elif e == last:
                system.faster[e] = ((there if reach > 0 else crossing) / here) ** 2
            else:
                system.heavier[e] = self.moles(link, parcel, into, -reach) / crossing
                system.faster[e] = (0.5 * crossing * (here + there) / (here * there)) ** 2

    cdef void mix_outflows(self, const double[::1] flow, double dt, double[:, ::1] shares) noexcept:
        """The nodes' mean shares over a step."""
        cdef int link, face, end
        cdef double whole, low, high
        self.gather_supplies(flow, dt)
        for link in range(self.links):
            face, end = self.first_face[link], self.first_face[link] + self.cells[link]
            if not self.cells[link]:
                self.through[link] = flow[face] * dt
                continue
            whole, low, high = self.place[end], self.origin[face], self.origin[end]
            self.through[link] = max(-high, 0.0) - max(low - whole, 0.0)
            if low > 0:
                self.drain(link, self.from_node[link], min(low, whole), whole, 1)
            if high < whole:
                self.drain(link, self.to_node[link], whole - max(high, 0.0), whole, -1)
        self.mix(shares, dt)

    cdef void mix_ends(self, const double[::1] flow, bint steady, double[:, ::1] shares) noexcept:
        """The nodes' shares at one moment."""
        cdef int link
        cdef double entering, leaving
        self.gather_supplies(flow, 1)
        for link in range(self.links):
            entering = flow[self.first_face[link]]
            leaving = flow[self.first_face[link] + self.cells[link]]
            if steady or not self.cells[link]:
                self.through[link] = max(leaving, 0.0) or min(entering, 0.0)
                continue
            self.through[link] = 0
            if entering < 0:
                self.gather(self.from_node[link], -entering, &self.parcels[self.first[link], 1])
            if leaving > 0:
                self.gather(self.to_node[link], leaving, &self.parcels[self.first[link + 1] - 1, 1])
        self.mix(shares, 1)

    cdef void gather_supplies(self, const double[::1] flow, double dt) noexcept:
        cdef int link, node, k
        cdef double supplied
        cdef double* own = &self.gathered[self.nodes, 0]
        for node in range(self.nodes):
            self.arriving[node] = 0
        for link in range(self.links):
            self.arriving[self.from_node[link]] += flow[self.first_face[link]]
            self.arriving[self.to_node[link]] -= flow[self.first_face[link] + self.cells[link]]
        for node in range(self.nodes):
            supplied, self.arriving[node] = self.arriving[node], 0
            for k in range(self.width):
                self.gathered[node, k] = 0
            if supplied > 1e-8 * self.system.flow_scale and self.system.takes_in(node):
                if self.system.supply_shares(node, own):
                    self.gather(node, supplied * dt, own)

    cdef inline void gather(self, int node, double mass, const double* shares) noexcept:
        self.arriving[node] += mass
        add(&self.gathered[node, 0], shares, mass, self.width)

    cdef void drain(self, int link, int node, double mass, double whole, int step) noexcept:
        """Gives a node `mass` of a pipe's parcels: from its start (`step` 1) or its end (−1)."""
        cdef int parcel = self.first[link] if step > 0 else self.first[link + 1] - 1
        cdef double taken
        while mass > 0 and self.first[link] <= parcel < self.first[link + 1]:
            taken = min(mass, self.parcels[parcel, 0] * whole)
            self.gather(node, taken, &self.parcels[parcel, 1])
            mass, parcel = mass - taken, parcel + step

    cdef void mix(self, double[:, ::1] shares, double dt) noexcept:
        """Adds the gas that comes straight from other nodes. A node that gets none keeps its own."""
        cdef Course course = self.course
        cdef int at, node, entry, k, first = 0
        cdef double mass, total, change, least = 1e-8 * self.system.flow_scale * dt
        cdef double* mixed = &self.gathered[self.nodes, 0]
        course.follow(&self.through[0], least)
        for _ in range(MOST_SWEEPS):
            change = 0
            for at in range(first, self.nodes):
                node = course.order[at]
                total = self.arriving[node]
                scale(mixed, &self.gathered[node, 0], 1, self.width)
                for entry in range(course.first[node], course.first[node + 1]):
                    mass = self.through[course.way[entry]] * course.inward[entry]
                    if mass > least:
                        total += mass
                        add(mixed, &shares[course.across[entry], 0], mass, self.width)
                if total > least:
                    total = 1 / total
                    for k in range(self.width):
                        change = max(change, fabs(mixed[k] * total - shares[node, k]))
                        shares[node, k] = mixed[k] * total
            first = course.circle
            if change < 1e-14 or first == self.nodes:
                break

    cdef int advance(
        self, int link, double[:, ::1] shares, double* moved, const double* lost, double dt
    ) noexcept:
        """Sets the shares of a pipe's cells. If `moved` is given, writes there the parcels that
        the pipe then holds, in kg, and returns their number."""
        cdef int face = self.first_face[link], k, i, count = 0, stride = self.width + 1
        cdef int parcel = self.first[link] - 1, last = self.first[link + 1], written = -2
        cdef double whole = self.place[face + self.cells[link]], edge = 0
        cdef double here = self.origin[face], stop, length, per_kg, kept = 1, part
        cdef const double* gas = &shares[self.from_node[link], 0]
        for k in range(self.cells[link]):
            i, stop = self.first_cell[link] + k, self.origin[face + k + 1]
            length = stop - here
            if not length > 0:
                continue
            per_kg = 1 / length
            if moved:
                kept = max(1 - lost[i] * dt * per_kg, 1e-9)
            scale(&shares[i, 0], gas, 0, self.width)
            while here < stop:
                while edge <= here:
                    parcel += 1
                    if parcel < last:
                        edge = whole if parcel == last - 1 else edge + self.parcels[parcel, 0] * whole
                        gas = &self.parcels[parcel, 1]
                    else:
                        edge, gas = INFINITY, &shares[self.to_node[link], 0]
                part, here = min(edge, stop) - here, min(edge, stop)
                add(&shares[i, 0], gas, part * per_kg, self.width)
                if moved:
                    if parcel != written:
                        written, moved[count * stride] = parcel, 0
                        scale(&moved[count * stride + 1], gas, 1, self.width)
                        count += 1
                    moved[(count - 1) * stride] += part * kept
        return count
