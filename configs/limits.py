"""Limits on input, well above real use. Input past one is refused before it costs time."""

DOCUMENT_BYTES = 4 * 2**20
"""A configuration, node file, snapshot, or a user's own scheme."""
FIELD_FILE_BYTES = 256 * 2**20
"""A plan, log, site list or file of rays, after decompression."""
TREE_BYTES = 32 * 2**20
"""One of those in JSON or XML, which is parsed whole."""
POINTS = 2_000_000
"""Lines of a table, or positions of a log."""
RAYS_AT_ONCE = 1_000
"""Of one station at one time."""
PLAN_STEPS = 100_000
"""Steps of a flight plan, with its jumps and circles unrolled."""
ARCHIVE_MEMBERS = 10_000
"""Files in a KMZ archive."""
FLIGHT_REACH_M = 200e3
"""How far a flight gets from its start."""
FLIGHT_HEIGHT_M = 10e3
FLIGHT_S = 1e6
FLIGHT_MPS = 350.0
"""The speed of a flight in a file."""
NESTING = 32
"""Levels of tables, arrays or elements inside one another."""
SITES = 2_000
"""Base stations in one network."""
POWER_DBM = (-100, 80)
"""The least and the most that a transmitter sends."""
RADIOS = 128
"""Daemons in one run."""
FRAMES = 10_000_000
"""Measured frames per scheme."""
BLOCKS = 25
"""Resource blocks, as in a channel of 5 MHz."""
ANTENNAS = 4
"""Of the UAV."""
ROUNDS = 50
"""Rounds of the closed loop."""
HOPS = 100
"""Of a user's own protocol."""
MESSAGE_NUMBERS = 10_000
"""In one of its messages."""
OSCILLATOR_PPM = 20
"""The error of frequency that a key or a phase trace gives a simulated radio."""
MESSAGE_BYTES = 16 * 2**20
"""One message between processes."""
PACKET_BYTES = 1_500
"""One packet for the UAV."""
QUEUE_PACKETS = 10_000
"""Those that wait for it in one queue."""
FRAMES_AHEAD = 128
"""Frames that have been ordered and not yet reported."""
