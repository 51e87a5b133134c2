"""The process in which one file is measured: `FILE SECONDS`. Its last line of output is JSON."""

import json
import sys
from dataclasses import asdict

from cstool.errors import CstoolError
from cstool.profiling.measure import measure
from cstool.runtime import Bundle


def main(file: str, seconds: str) -> None:
    try:
        bundle = Bundle.open(file)
        result = asdict(measure(bundle, bundle.names[0], float(seconds)))
    except CstoolError as error:
        result = {"problem": str(error)}
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
