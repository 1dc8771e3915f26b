cdef enum:
    Z, VISCOSITY, HEAT_CAPACITY, EXPONENT, JOULE_THOMSON, SOUND, COLUMNS


cdef class PropertyTable:
    cdef object source
    cdef double* knots
    cdef char* known
    cdef char* ready

    cdef int fill(self, int row, int column) except -1
    cdef double at(self, int which, double p, double t, double* slope) except? -1
