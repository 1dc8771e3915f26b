# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The compiled part of the solver: one module, so that its parts inline into each other.

The unknowns are the potential π = p²/2 at each point and the mass flow m in each element. In π
a pipe is nearly linear, and a network that is asked for too much still has a solution, with π
negative where the gas runs out. That is how the solver can name the place.
"""

from libc.math cimport INFINITY, asin, cbrt, expm1, fabs, hypot, isnan, log, pi, pow, sin, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memmove

from twin.gas.table cimport (
    EXPONENT, HEAT_CAPACITY, JOULE_THOMSON, VISCOSITY, Z, BlendTable, PropertyTable,
)

import numpy as np

from twin.giving_way import give_way

include "laws.pxi"
include "linear.pxi"
include "equations.pxi"
include "controls.pxi"
include "newton.pxi"
include "tangent.pxi"
include "course.pxi"
include "passages.pxi"
include "heat.pxi"
include "parcels.pxi"
include "carrier.pxi"
