"""The running testbed: its processes, the lines to its nodes, and the conduct of a frame."""
