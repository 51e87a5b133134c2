"""Presents the result of the demo, as text and as JSON."""

from dataclasses import asdict

from cstool.api import Demo
from cstool.cli.formatting.exports import export_summary, export_text
from cstool.cli.formatting.output import print_json
from cstool.cli.formatting.profiles import profile_text
from cstool.cli.formatting.runs import run_summary, run_text


def demo_text(demo: Demo) -> None:
    run_text(demo.export.run)
    print()
    export_text(demo.export)
    print(f"\nStreamed {demo.recording}: a person left out, doing each exercise in turn.\n")
    profile_text(demo.profile)
    print(f"\nData: {demo.credit}")


def demo_json(demo: Demo) -> None:
    print_json(
        run_summary(demo.export.run)
        | export_summary(demo.export)
        | {"recording": str(demo.recording), "profile": asdict(demo.profile), "credit": demo.credit}
    )
