"""The three roles, as generators that do no I/O.

A role yields steps, and is sent what came of each. The daemon carries the steps out on a radio and
on sockets. A test can do so with a `for` loop.
"""
