"""The nodes as a set: starting, reaching and tuning them, their clocks, and their absences."""
