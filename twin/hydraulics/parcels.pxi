# A pipe holds a row of parcels, each with its share of the pipe's gas and its own mass shares. They
# move with the gas and never mix, so a front stays sharp on any grid, for any step. Only when a
# pipe has more than its allowance are the two most alike made one.

# Parcels that differ by less than this in every share are one.
cdef double ALIKE = 1e-7
cdef int SPARE_PARCELS = 8, PARCELS_A_CELL = 4


cdef class Parcels:
    cdef Newton system
    cdef int width                      # the number of components
    cdef const int[::1] first           # by link, and one more: its first row of `parcels`
    cdef const double[:, ::1] parcels
    cdef double[::1] costs

    cdef inline double per_kg(self, const double* shares) noexcept:
        cdef int k
        cdef double moles = 0
        for k in range(self.width):
            moles += shares[k] * self.system.blends.moles_per_kg[k]
        return moles

    cdef double moles(self, int link, int parcel, double into, double reach) noexcept:
        """Per kg, of the gas from a place `into` a parcel to `reach` further on, or back if that is
        negative. Both are shares of the pipe's gas, whose end parcels count for all beyond."""
        cdef int step = 1 if reach > 0 else -1
        cdef int last = self.first[link + 1] - 1 if step > 0 else self.first[link]
        cdef double wanted = fabs(reach) + 1e-12, left = wanted, total = 0
        cdef double part = self.parcels[parcel, 0] - into if step > 0 else into
        while True:
            part = left if parcel == last else min(max(part, 0.0), left)
            total += part * self.per_kg(&self.parcels[parcel, 1])
            left -= part
            if left <= 0:
                return total / wanted
            parcel += step
            part = self.parcels[parcel, 0]

    cdef int tidy(self, double* parcels, int count, int cells) noexcept:
        """Turns kg into shares of the pipe, and merges parcels. Returns how many are left.

        The pair to merge is the one that adds least to the variance within parcels (Ward 1963).
        """
        cdef int j, k, kept = 0, stride = self.width + 1
        cdef double total = parcels[0], apart
        cdef double* cost = &self.costs[0]
        cdef double* one
        cdef double* other
        for j in range(1, count):
            one, other, apart = parcels + kept * stride, parcels + j * stride, 0
            total += other[0]
            for k in range(1, stride):
                apart += (one[k] - other[k]) * (one[k] - other[k])
            if apart < ALIKE * ALIKE:
                merge(one, other, stride)
            else:
                cost[kept] = apart * one[0] * other[0] / (one[0] + other[0])
                kept += 1
                if kept < j:
                    scale(one + stride, other, 1, stride)
        while kept >= SPARE_PARCELS + PARCELS_A_CELL * cells:
            j = 0
            for k in range(1, kept):
                if cost[k] < cost[j]:
                    j = k
            one = parcels + j * stride
            merge(one, one + stride, stride)
            memmove(one + stride, one + 2 * stride, (kept - j - 1) * stride * sizeof(double))
            memmove(cost + j, cost + j + 1, (kept - j - 1) * sizeof(double))
            kept -= 1
        total = 1 / total
        for j in range(kept + 1):
            parcels[j * stride] *= total
        return kept + 1


cdef inline void merge(double* one, const double* other, int stride) noexcept:
    cdef int k
    one[0] += other[0]
    for k in range(1, stride):
        one[k] += other[0] / one[0] * (other[k] - one[k])
