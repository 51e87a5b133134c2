"""What profiling finds: the content of `report.json`. A value that is not exposed is None."""

from dataclasses import dataclass, field

from cstool.errors import CstoolError

REPORT_VERSION = 2


@dataclass(frozen=True, kw_only=True)
class PacedMeasurement:
    """One window each hop, as in use: caches are cold, and the system lowers the clock."""

    windows: int
    p50_us: float
    p95_us: float
    p99_us: float
    cpu_us: float
    cpu_percent: float
    """Of one core."""
    device_cpu_percent: float | None
    """Of all cores."""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One engine in a fresh process. Percentiles and CPU time are those of the tight loops."""

    engine: str
    import_ms: float | None
    """Importing the engine's library, on the host. On a device it is part of loading."""
    load_ms: float
    """Reading the file and preparing it to run."""
    first_run_us: float
    p50_us: float
    p95_us: float
    runs: int
    cpu_us: float
    """Processor time per window, over all threads."""
    cpu_percent: float
    """Of one core, if each hop took `cpu_us`."""
    peak_rss_mb: float | None
    """Of the whole process."""
    engine_rss_mb: float | None
    """That peak, above the idle process."""
    golden_difference: float
    p99_us: float | None = None
    p50_interval_us: tuple[float, ...] = ()
    """The ends of the 95% confidence interval, from the medians of the repeats."""
    repeat_p50_us: tuple[float, ...] = ()
    percentiles_us: tuple[float, ...] = ()
    """The 1st to the 99th."""
    mean_of_ten_us: float | None = None
    """ContrastSense's protocol: the first ten runs."""
    device_cpu_percent: float | None = None
    paced: PacedMeasurement | None = None
    pss_mb: float | None = None
    engine_pss_mb: float | None = None
    pss_percent: float | None = None
    """Of the RAM, like the next two."""
    engine_pss_percent: float | None = None
    engine_rss_percent: float | None = None

    @property
    def felt_us(self) -> float:
        """The median that an app will see."""
        return self.paced.p50_us if self.paced else self.p50_us


@dataclass(frozen=True, kw_only=True)
class Conditions:
    battery_percent: float | None = None
    battery_celsius: float | None = None
    charging: bool | None = None
    cpu_celsius: float | None = None
    thermal_status: int | None = None
    """Android's own, from 0 for no throttling to 6."""
    clock_mhz: dict[str, float] = field(default_factory=dict)
    """By core, like the next."""
    clock_limit_mhz: dict[str, float] = field(default_factory=dict)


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
    bundle: str = ""
    model: str = ""
    modality: str = ""
    route: str = "host"
    """`host`, called from Python; `app`, inside the demo app; or `shell`, from adb's shell."""
    threads: int = 1
    cores: tuple[int, ...] = ()
    """Those that it was kept on, if any."""
    before: Conditions | None = None
    after: Conditions | None = None
    warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.model} {self.name} ({self.route})".strip()


@dataclass(frozen=True, kw_only=True)
class Machine:
    kind: str
    """`device` is real hardware. `host` and `emulator` never stand for a phone."""
    processor: str | None
    system: str
    python: str | None
    model: str | None = None
    abi: str | None = None
    cores: int | None = None
    ram_mb: float | None = None

    @property
    def described(self) -> str:
        facts = ", ".join(filter(None, (self.model, self.processor, self.system, self.abi)))
        if self.kind == "host":
            return f"this computer ({facts}), not on a phone"
        return facts if self.kind == "device" else f"an emulator ({facts}), not on a phone"


@dataclass(frozen=True, kw_only=True)
class Change:
    """One figure of one file, against an earlier report."""

    file: str
    figure: str
    old: float
    new: float
    verdict: str
    """`better`, `worse`, or `same` within the noise."""


@dataclass(frozen=True, kw_only=True)
class Profile:
    bundle: str
    """The first, like `run_id`. Each file names its own."""
    run_id: str
    machine: Machine
    files: tuple[FileProfile, ...]
    report: str
    """Where the HTML report is."""
    recommendation: str | None = None
    changes: tuple[Change, ...] = ()

    def raise_if_failed(self) -> None:
        failed: dict[str, list[str]] = {}
        for file in self.files:
            if file.problem and not file.skipped:
                failed.setdefault(file.problem, []).append(file.name)
        if failed:
            causes = " ".join(f"{', '.join(names)}: {why}" for why, names in failed.items())
            raise CstoolError(f"Not measured: {causes}", f"The rest is in {self.report}.")
        if worse := [change for change in self.changes if change.verdict == "worse"]:
            causes = "; ".join(f"{c.file}: {c.figure} {c.old:.4g} to {c.new:.4g}" for c in worse)
            raise CstoolError(
                f"Worse than before, beyond the noise: {causes}.", f"See {self.report}."
            )
