"""Users' files for the tests of their own schemes."""

from pathlib import Path
from textwrap import dedent

ALGORITHM_1 = f"{Path(__file__).parents[1] / 'examples' / 'algorithm_1.py'}:divide"
OPTIMUM = """
    import skynull

    def mine(snapshot):
        return skynull.solve(snapshot, schemes=["{}"])["{}"].weights
"""


def write(folder, code, name="mine.py"):
    """Write a file whose function is `mine`, and return its `FILE:FUNCTION`."""
    (folder / name).write_text(dedent(code).lstrip("\n"), "utf-8")
    return f"{folder / name}:mine"


def like(folder, scheme):
    """Write a rule that does what a built-in scheme does."""
    return write(folder, OPTIMUM.format(scheme, scheme), f"like_{scheme}.py")


def blamed(reference):
    """Return `file:line` of the line that is marked `# here`."""
    path = Path(reference.rpartition(":")[0])
    lines = enumerate(path.read_text("utf-8").splitlines(), start=1)
    return f"{path}:{next(number for number, line in lines if line.endswith('# here'))}"
