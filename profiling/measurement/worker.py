"""The subprocess that measures one file. It takes `FILE SETTINGS`, and prints JSON last."""

import json
import sys
from dataclasses import asdict

from cstool.errors import CstoolError
from cstool.profiling.measurement.measure import measure
from cstool.profiling.measurement.raw import MeasurementSettings
from cstool.runtime import Bundle


def main(file: str, settings: str) -> None:
    try:
        bundle = Bundle.open(file)
        result = asdict(
            measure(bundle, bundle.names[0], MeasurementSettings(**json.loads(settings)))
        )
    except CstoolError as error:
        result = {"cause": error.cause, "remedy": error.remedy}
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
