"""Limits on input, well above real use. Input past one is refused before it costs time."""

DOCUMENT_BYTES = 4 * 2**20
"""A configuration, node file or snapshot."""
FIELD_FILE_BYTES = 256 * 2**20
"""A plan, log or site list, after decompression."""
NESTING = 32
"""Levels of tables, arrays or elements inside one another."""
SITES = 2_000
"""Base stations in one network."""
RADIOS = 128
"""Daemons in one run."""
FRAMES = 10_000_000
"""Measured frames per scheme."""
ROUNDS = 50
"""Rounds of the closed loop."""
MESSAGE_BYTES = 16 * 2**20
"""One message between processes."""
