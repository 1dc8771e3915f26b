"""Every number that estimation and diagnosis rest on, with its reason.

A share is one standard deviation unless it says otherwise. Times are in seconds.
"""

MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0

# --- Readings
JUMP = 5.0
"""A change of this many usual changes may be a spike. Noise does that once in two million."""
GROSS_PRESSURE = 0.1
"""No healthy line changes its pressure by this share in a scan, so one reading is not enough."""
SPIKES, SPIKE_MEMORY = 2.5, 60
"""Three spikes within about this many readings are a habit, not an accident."""
FROZEN_READINGS = 15
"""A noisy sensor that repeats itself so often has stopped. Historians hold values for a few."""
FROZEN_SPANS = 3.0
"""A coarse or slow signal has stopped when it is still for this many of its longest rests."""
VOUCH_AFTER = 5 * MINUTE
"""A value sent on change that has stood this long is worth as much as a new reading."""
LEAST_NOISE = 0.3
"""Of the stated sigma. Data sheets are cautious, but models are not finer than this."""
NOISE_MEMORY = 20 * MINUTE
"""Slow noise, from ambient temperature, filters and deadbands, forgets in about this time."""
NOISE_LEARNING = 3 * HOUR
"""Several memories of slow noise are needed to tell its size."""
TURNDOWN = 0.05
"""A flow meter at rest is no more exact than at this share of the site's throughput."""

# --- What is unknown at first, and how far it wanders in a day
GAUGE_OFFSET = (0.003, 0.0003)
"""Of the pressure: a transmitter's zero, and the height of its tapping."""
METER_GAIN = (0.01, 0.001)
"""Of the flow: a fiscal meter is good to about 1 %."""
METER_OFFSET = (0.015, 0.0005)
"""Of the meter's usual flow: its curve across the range, and the flow below its cut-off."""
FRICTION = (0.1, 0.015)
"""Of one pipe: bends, bore and deposits that the site file does not know."""
FRICTION_OF_ALL = 0.4
"""Shared by all pipes: roughness is guessed once for the whole site."""
CAPACITY = (0.03, 0.01)
"""Of the gas that a pipe takes up as it packs: its volume, and the heat that it trades."""
CAPACITY_OF_ALL = 0.06
"""Shared by all pipes: outer for inner diameter, or packing that is not isothermal."""
SLOPE = 0.0015
"""Of a pipe's length, as a rise, where the site file gives no elevation."""
HEAD = 0.15
"""Of a compressor's head or setting, against its curves or the site file."""
STATION_LOSS = 0.005
"""Of the pressure: what a station loses while gas bypasses it or its regulator is wide open."""
START = 0.3
"""Of the throughput: the rate at which the line may be packing when the twin starts."""

# --- How far operation moves in a minute, before any jump is seen
DEMAND_MOVES = 0.01
"""Of an offtake: the morning ramp of a city is about half of this."""
PRESSURE_MOVES = 0.001
"""Of a supply pressure: controllers ramp by a few bar an hour."""
SETTING_MOVES = 0.002
"""Of a set point, ratio or head."""

# --- Errors of the model
MOTION = 0.3
"""Of any change within a scan: one implicit step lags it by up to a half."""
HIDDEN_PACKING = 0.0005
"""Of the throughput: gas that heat and quality pack or unpack unseen, even in a calm line."""
HIDDEN_OF_PACKING = 0.02
"""Of the packing rate: the heat of packing leaves again at a rate that is not known."""
HIDDEN_OF_WARMING = 0.2
"""Of the packing that is modelled from heat and gas quality, since soil is never known well."""
HIDDEN_MEMORY = HOUR
"""Heat and gas take about this long to pass through a pipe."""
GROUND = (5.0, 0.3)
"""In K, at first and in a day: the ground follows the seasons."""
HEAT_TRANSFER = (0.5, 0.02)
"""Of the pipes' heat transfer, at first and in a day: wet soil conducts twice as well as dry."""
THERMOMETER = 1.0
"""In K: a thermowell feels the air and the sun, with a memory of hours."""
GAS_CHANGE = 0.06
"""Of the gravity, where a supply has no analyser: lean to rich gas, or a hydrogen blend."""

MOST_SWALLOWED = 0.04
"""Of a supply's flow. A loss beyond this is told as a leak, though other gas might explain it."""
FAULT_MOVES = (0.003, 0.03)
"""Of a standing fault, in a minute: one in a pipe follows the pressure; any other is erratic."""

# --- Decisions
EVIDENCE = 16.0
"""The log likelihood ratio at which an explanation is adopted: 5.7 sigma, which chance reaches
about once a year among a few dozen hypotheses. It rises with the logarithm of their number."""
PATIENCE, URGENT = (3, 7), 3000.0
"""Scans to wait before adopting one of several causes that fit, if they are of one kind and if not;
unless the evidence is so great that the estimate would be bent beyond a linear signature's
reach."""
FAULT_ODDS = 6.0
"""The log odds of a move in operation, several a day, against a fault, a few a year."""
LISTED_ODDS = 4.6
"""An explanation is listed until it is a hundred times less likely than the best."""
EXCHANGE_ODDS = 3.0
"""An explanation takes another's place when it is twenty times as likely, so alerts do not flap."""
SIGNATURE_ERROR = 0.02
"""Of the evidence: signatures are linear, so they cannot separate causes more finely than this."""
CAUTION = (2.0, 0.6)
"""The variance of the test statistic over its theory: assumed at first, and the least believed."""
CAUTION_WINDOWS = (20 * MINUTE, 2 * HOUR, 8 * HOUR)
"""Model errors grow with the window, so the variance is learnt apart for each of these."""
CAUTION_MEMORY = 3 * DAY
"""Long enough to hold every kind of day's transient."""
SENSOR_SIGMAS = 4.0
"""A sensor that is off by less is within what its sigma allows."""
