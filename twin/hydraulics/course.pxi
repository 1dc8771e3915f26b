# The order in which gas passes the places of a network, so that one sweep can follow it.

cdef int MOST_SWEEPS = 2000


cdef class Course:
    """Places joined by ways. After `follow`, each place in `order` comes after all that feed it.

    Where gas goes round in a circle that cannot be, and a sweep must repeat `order[circle:]` until
    nothing changes. With no circle, `circle` is the number of places.
    """

    cdef int places, circle
    cdef int[::1] first, way, across, order, path, tried
    cdef double[::1] inward   # +1 if a way's positive flow arrives here, else −1

    def __init__(self, int places, start, end):
        here, count = np.concatenate([start, end]), len(start)
        by_place = np.argsort(here, kind="stable")
        self.places = places
        self.first = np.searchsorted(here[by_place], np.arange(places + 1)).astype(np.intc)
        self.way = np.tile(np.arange(count, dtype=np.intc), 2)[by_place]
        self.across = np.concatenate([end, start]).astype(np.intc)[by_place]
        self.inward = np.repeat([-1.0, 1.0], count)[by_place]
        self.order, self.path, self.tried = np.empty((3, places), np.intc)

    cdef void follow(self, const double* flow, double still) noexcept:
        """A depth-first search against the flow, which ignores flows of `still` or less."""
        cdef int root, place, entry, other, depth, count = 0
        cdef int UNSEEN = -1, PLACED = -2
        self.circle = self.places
        for place in range(self.places):
            self.tried[place] = UNSEEN
        for root in range(self.places):
            if self.tried[root] != UNSEEN:
                continue
            depth, self.path[0], self.tried[root] = 0, root, self.first[root]
            while depth >= 0:
                place = self.path[depth]
                entry = self.tried[place]
                if entry == self.first[place + 1]:
                    self.order[count], self.tried[place] = place, PLACED
                    count, depth = count + 1, depth - 1
                    continue
                self.tried[place], other = entry + 1, self.across[entry]
                if flow[self.way[entry]] * self.inward[entry] <= still:
                    continue
                if self.tried[other] == UNSEEN:
                    depth += 1
                    self.path[depth], self.tried[other] = other, self.first[other]
                elif self.tried[other] != PLACED:
                    self.circle = min(self.circle, count)
