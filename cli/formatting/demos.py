"""Presents the result of the demo, as text and as JSON."""

from dataclasses import asdict

from cstool.api import Demo
from cstool.cli.formatting.exports import print_export, summarise_export
from cstool.cli.formatting.output import print_json
from cstool.cli.formatting.profiles import print_profile
from cstool.cli.formatting.runs import print_run, summarise_run


def print_demo(demo: Demo) -> None:
    print_run(demo.export.run)
    print()
    print_export(demo.export)
    print(f"\nStreamed {demo.recording}: a person left out, doing each exercise in turn.\n")
    print_profile(demo.profile)
    print(f"\nData: {demo.credit}")


def print_demo_json(demo: Demo) -> None:
    print_json(
        summarise_run(demo.export.run)
        | summarise_export(demo.export)
        | {"recording": str(demo.recording), "profile": asdict(demo.profile), "credit": demo.credit}
    )
