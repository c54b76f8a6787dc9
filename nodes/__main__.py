"""How the controller starts a daemon on its own machine: `python -m nodes NODE_JSON [--arm]`."""

import sys

import msgspec

from configs.errors import SkynullError
from configs.node_file import NodeFile
from nodes.process import end_with_parent, serve

end_with_parent()
try:
    serve(msgspec.json.decode(sys.argv[1], type=NodeFile), armed="--arm" in sys.argv[2:])
except SkynullError as error:
    sys.exit(str(error))
