"""What travels over ZeroMQ, and the sockets and keys that carry it."""
