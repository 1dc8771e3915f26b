# The laws of single elements: friction, valves, holes and the compressor map.

cpdef enum Kind:
    PIPE, LOSS, BY_OPENING, BY_SET_PRESSURE, BY_RATIO, BY_DISCHARGE, BY_FLOW, BY_SPEED, CHECK

cdef struct Element:
    int start, end, link, kind
    int machine        # its row among the machines, for a compressor
    int linear_trim
    double wall        # L/(2 D A²)
    double darcy       # a fixed friction factor, or 0
    double roughness   # over the diameter
    double reynolds    # D/A: the Reynolds number is this times m/μ
    double critical    # flow is laminar below this Reynolds number, and turbulent from twice it
    double local       # K/(2 A²), or 1/Av² of a valve that is wide open
    double bore        # 1/(2 A²)
    double rise        # g Δh
    double inertia     # L/A
    double drop        # a fixed pressure loss
    double choking     # xT, the share of its inlet pressure that a valve drops as air chokes it
    double most        # a station's overrides: its largest flow,
    double highest, lowest   # and π at its outlet and inlet; 0 where it has none

cdef struct Machine:
    double a, b, c, rated_speed, max_speed, surge, choke
    double e0, e1, e2, e3
    double swept, clearance   # of a reciprocating machine: m³ a turn, and a share of that
    int bypass, mapped

cdef struct Suction:
    double zrt, heating, expansion

cdef double CREEPING = 10, TRIM = 3.488
# Of the head, from no flow to choke.
cdef double LEAST_FALL = 0.005
cdef double ALL_BUT_CHOKED = 1 - 1e-6, NEARLY_EMPTY = 0.9, COLDEST = 150, HOTTEST = 1000
cdef double HALF_LN10 = 1.151292546497023


cdef inline double colebrook(double reynolds, double roughness, double* exponent) noexcept:
    """Darcy factor from 1/√f = −2 log₁₀(k/3.71 + 2.51/(Re √f)); `exponent` is d ln f/d ln Re.

    With u = ln(10)/(2√f) the equation is u + ln(rough + u) = smooth, which two fourth-order
    steps solve to rounding (Clamond 2009).
    """
    cdef double rough = roughness * reynolds * (HALF_LN10 / (3.71 * 2.51))
    cdef double smooth = log(reynolds * (HALF_LN10 / 2.51))
    cdef double u = smooth - 0.2, s, e
    for _ in range(2):
        s = rough + u
        e = (log(s) + u - smooth) / (1 + s)
        u -= (1 + s + 0.5 * e) * e * s / (1 + s + e * (1 + e * (1.0 / 3)))
    exponent[0] = -2 / (1 + rough + u)
    return HALF_LN10 * HALF_LN10 / (u * u)


cdef inline double wall_friction(
    const Element* pipe, double m, double viscosity, double* slope
) noexcept:
    """f m |m| and its derivative by m. Both are continuous, and the derivative is positive."""
    cdef double unit = viscosity / pipe.reynolds, size = fabs(m), exponent
    if pipe.darcy:
        size = sqrt(m * m + CREEPING * CREEPING * unit * unit)
        slope[0] = pipe.darcy * (size + m * m / size)
        return pipe.darcy * m * size
    cdef double laminar = 64 * unit
    if size <= pipe.critical * unit:
        slope[0] = laminar
        return laminar * m
    cdef double reynolds = size / unit
    cdef double turbulent = colebrook(reynolds, pipe.roughness, &exponent) * size
    slope[0] = turbulent * (2 + exponent)
    if reynolds >= 2 * pipe.critical:
        return turbulent * m
    cdef double x = reynolds / pipe.critical - 1
    cdef double share = x * x * (3 - 2 * x)
    cdef double share_slope = 6 * x * (1 - x) * (1 + x)
    slope[0] = laminar + share * (slope[0] - laminar) + share_slope * (turbulent - laminar)
    return (laminar + share * (turbulent - laminar)) * m


def darcy_factor(double reynolds, double roughness, double critical):
    """The f of `wall_friction`. `roughness` is over the diameter."""
    cdef Element pipe
    cdef double slope
    pipe.darcy, pipe.reynolds, pipe.roughness, pipe.critical = 0, 1, roughness, critical
    reynolds = max(fabs(reynolds), 1e-9)
    return wall_friction(&pipe, reynolds, 1, &slope) / (reynolds * reynolds)


cdef inline double trim_share(double opening, bint linear) noexcept:
    """Cv at an opening, over Cv wide open."""
    opening = min(opening, 1.0)
    return opening if linear else expm1(TRIM * opening) / expm1(TRIM)


cpdef double trim_opening(double share, bint linear) noexcept:
    """The inverse of `trim_share`."""
    share = min(share, 1.0)
    return share if linear else log(1 + share * expm1(TRIM)) / TRIM


cdef inline double valve_drop(double load, double choking, double* slope) noexcept:
    """The 1 − (p₂/p₁)² at which a valve passes `load` = (m/Av)²/(p₁ ρ₁), and its slope.

    IEC 60534-2-1 has load = Y² x, with x = Δp/p₁ and Y = 1 − x/(3 `choking`), until x reaches
    `choking` = Fγ xT. The flow then stays as it is. Here the curve goes on from just before that in
    a steep straight line, which adds at most 0.1 % to the flow.
    """
    cdef double share = 2.25 * load / choking, within = min(share, ALL_BUT_CHOKED)
    cdef double root = sin(asin(sqrt(within)) / 3), part = 4 * root * root
    cdef double x = choking * part
    slope[0] = 2 * (1 - x) / ((1 - part / 3) * (1 - part))
    return x * (2 - x) + slope[0] * (share - within) * choking / 2.25


cdef inline double map_head(const Machine* machine, double flow, double r) noexcept:
    """H = a r² + b Q r + c Q², made to fall with Q so that parallel machines share a load.

    Left of its peak it is all but level. A fit that curves upward is bent down beyond choke.
    """
    cdef double least_fall = LEAST_FALL * fabs(machine.a) * r / machine.choke, within, rest
    if machine.c < 0:
        within = max(flow, -0.5 * (machine.b * r + least_fall) / machine.c)
        rest = least_fall * (within - flow)
    else:
        within = min(flow, machine.choke * r)
        rest = -fabs(machine.a) * ((flow - within) / machine.choke) ** 2 - least_fall * (flow - within)
    return machine.a * r * r + (machine.b * r + machine.c * within) * within + rest


cdef inline double runout_flow(const Machine* machine, double r) noexcept:
    """The flow at which the head has fallen to zero, or just short of it."""
    cdef double low = 0, high = 20 * machine.choke * r
    for _ in range(24):
        if map_head(machine, 0.5 * (low + high), r) > 0:
            low = 0.5 * (low + high)
        else:
            high = 0.5 * (low + high)
    return low


cdef inline double map_efficiency(
    const Machine* machine, double flow, double r, double scale
) noexcept:
    cdef double x = min(max(flow / r if r > 0 else 0, machine.surge), machine.choke)
    cdef double efficiency = machine.e0 + x * (machine.e1 + x * (machine.e2 + x * machine.e3))
    return min(max(efficiency * scale, 0.05), 1.0)


cdef inline double head_exponent(Suction gas, double kappa, double efficiency) noexcept:
    return max(1 - 1 / kappa + gas.heating * (1 + gas.expansion) * (1 / efficiency - 1), 1e-3)


cdef inline double within_reason(double t) noexcept:
    return min(max(t, COLDEST), HOTTEST)


cdef inline double packing(double lift, double before, double after) noexcept:
    """The warming of gas whose pressure changes, with `lift` its K/Pa at the start.

    It goes with ln(after/before), here to second order and bounded.
    """
    return 2 * lift * before * (after - before) / (after + before)


cdef inline double orifice_flux(
    double p, double density, double kappa, double outside, double* slope
) noexcept:
    """kg/(m² s) through an ideal nozzle (Saint-Venant and Wantzel), and its derivative by p.

    Close to the pressure outside the flux falls in a straight line, so that its slope is finite.
    """
    cdef double critical = pow(2 / (kappa + 1), kappa / (kappa - 1))
    cdef double ratio = min(max(outside / p, critical), NEARLY_EMPTY), inner = pow(ratio, 1 / kappa)
    cdef double flux = inner * sqrt(2 * kappa / (kappa - 1) * p * density * (1 - ratio / inner))
    if ratio == critical:
        slope[0] = flux / p
        return flux
    slope[0] = flux / (p * (1 - ratio))
    return slope[0] * (p - outside)


def hole_flux(double p, double density, double kappa, double outside):
    cdef double slope
    return orifice_flux(p, density, kappa, outside, &slope)
