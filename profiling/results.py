"""What profiling finds: the content of `report.json`."""

from dataclasses import dataclass

from cstool.errors import CstoolError

REPORT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One engine in a fresh process, on one thread, called from Python."""

    engine: str
    import_ms: float
    """Importing the engine's library."""
    load_ms: float
    """Reading the file and preparing it to run."""
    first_run_us: float
    p50_us: float
    p95_us: float
    runs: int
    """In the tight loop that gives the percentiles and the CPU time."""
    cpu_us: float
    """Processor time per window, over all threads."""
    cpu_percent: float
    """Of one core, if each hop took `cpu_us`."""
    peak_rss_mb: float | None
    """Of the whole process. None where the system does not tell."""
    engine_rss_mb: float | None
    """The part of that peak which came with the engine and the model."""
    golden_difference: float


@dataclass(frozen=True, kw_only=True)
class FileProfile:
    name: str
    format: str
    precision: str
    size_bytes: int
    macro_f1: float
    """From the card: this file on the held-out windows."""
    measurement: Measurement | None
    problem: str | None
    """Why there is no measurement."""
    skipped: bool = False
    """Its engine is not to be had here, and the file was not asked for by name: no failure."""


@dataclass(frozen=True, kw_only=True)
class Machine:
    kind: str
    """`host` is the computer that ran cstool, and never stands for a phone."""
    processor: str
    system: str
    python: str


@dataclass(frozen=True, kw_only=True)
class Profile:
    bundle: str
    run_id: str
    machine: Machine
    files: tuple[FileProfile, ...]
    report: str
    """Where the HTML report is."""

    def raise_if_failed(self) -> None:
        if failed := [f"{f.name}: {f.problem}" for f in self.files if f.problem and not f.skipped]:
            raise CstoolError(f"Not measured: {' '.join(failed)}", f"The rest is in {self.report}.")
