"""The `cstool` command, which `python -m cstool.cli` runs too."""

import sys


def main() -> None:
    """Load the commands and run them. Loading takes long enough for Ctrl-C to fall within it."""
    try:
        from cstool.cli import main as commands

        commands.main()
    except KeyboardInterrupt:
        print("error: Interrupted. Earlier results are intact.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
