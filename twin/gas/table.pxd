cdef enum:
    Z, VISCOSITY, HEAT_CAPACITY, EXPONENT, JOULE_THOMSON, SOUND, COLUMNS


cdef class PropertyTable:
    cdef object source
    cdef double* knots
    cdef char* known
    cdef char* ready

    cdef int fill(self, int row, int column) except -1
    cdef double at(self, int which, double p, double t, double* slope) except? -1
    cdef double z_by_t(self, double p, double t) except? -1


cdef class BlendTable:
    cdef PropertyTable base
    cdef object source
    cdef readonly int components, width
    cdef int main, hydrogen
    cdef double base_constant, base_hydrogen
    cdef double[::1] moles_per_kg, usual, richness, moles
    cdef double* knots
    cdef char* known
    cdef char* ready

    cdef void weigh(self, const double* shares, double* blend) noexcept
    cdef int fill(self, int row, int column) except -1
    cdef double departure(
        self, int which, double p, double t, const double* blend, double* by_p, double* by_t
    ) except? -1
    cdef double at(
        self, int which, double p, double t, const double* blend, double* slope
    ) except? -1
