"""Public data sets as their authors publish them. A new one is a module and a line below."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType

from cstool.recording import Recording
from cstool.recordings.datasets import (
    actrectut,
    ciil,
    dsads,
    hapt,
    hasc,
    hhar,
    ilc2020,
    motionsense,
    myo,
    myo_readings,
    myodisco,
    ninapro,
    opportunity,
    oxford_steps,
    pamap2,
    realworld,
    selfback,
    shoaib,
    sp_sw_har,
    usc_had,
    weda_fall,
    wisdm,
)
from cstool.recordings.datasets.parsing import MatchedFiles

_UCI = "https://archive.ics.uci.edu"


@dataclass(frozen=True, kw_only=True)
class PublicDataset:
    """A public data set: how to recognise it, read it and get it."""

    pattern: re.Pattern[str]
    """This matches the end of the path of each of its files."""
    read: Callable[[MatchedFiles], Iterator[Recording]]
    """This yields the recordings in the files that `pattern` matched."""
    credit: str
    """The authors, the publication and the licence."""
    page: str
    """The web page where its authors publish it."""
    url: str | None
    """The address of its archive, or None if there is no stable one."""
    run_on_real_files: bool
    """Whether the reader was tested on the real files, and not only on generated ones."""


def _describe(
    module: ModuleType, page: str, url: str | None = None, real: bool = False
) -> PublicDataset:
    return PublicDataset(
        pattern=module.PATTERN,
        read=module.read,
        credit=module.CREDIT,
        page=page,
        url=url,
        run_on_real_files=real,
    )


def _describe_uci(module: ModuleType, name: str, real: bool = False) -> PublicDataset:
    return _describe(module, f"{_UCI}/dataset/{name}", f"{_UCI}/static/public/{name}.zip", real)


_MOTIONSENSE = "https://github.com/mmalekzadeh/motion-sense"
_MYO = "https://github.com/UlysseCoteAllard/MyoArmbandDataset"
PUBLIC_DATASETS = {
    "MotionSense": _describe(
        motionsense, _MOTIONSENSE, f"{_MOTIONSENSE}/raw/master/data/A_DeviceMotion_data.zip", True
    ),
    "Myo": _describe(myo, _MYO, f"{_MYO}/archive/refs/heads/master.zip", True),
    "CIIL": _describe(ciil, "https://github.com/LibEMG/CIILData", real=True),
    "myo-readings": _describe(
        myo_readings, "https://github.com/aljazfrancic/myo-readings-dataset", real=True
    ),
    "DSADS": _describe_uci(dsads, "256/daily+and+sports+activities", True),
    "WISDM": _describe_uci(
        wisdm, "507/wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset", True
    ),
    "sp-sw-har": _describe(sp_sw_har, "https://github.com/GeoTecINIT/sp-sw-har-dataset", real=True),
    "ILC2020": _describe(
        ilc2020, "https://github.com/location-competition/indoor-location-competition-20", real=True
    ),
    "oxford-steps": _describe(
        oxford_steps, "https://github.com/Oxford-step-counter/DataSet", real=True
    ),
    "SelfBACK": _describe(selfback, "https://github.com/rgu-selfback/Datasets", real=True),
    "WEDA-FALL": _describe(weda_fall, "https://github.com/joaojtmarques/WEDA-FALL", real=True),
    "MyoDisCo": _describe(myodisco, "https://github.com/LibEMG/MyoDisCo", real=True),
    "ActRecTut": _describe(actrectut, "https://github.com/andreas-bulling/ActRecTut", real=True),
    "HHAR": _describe_uci(hhar, "344/heterogeneity+activity+recognition"),
    "Shoaib": _describe(shoaib, "https://www.utwente.nl/en/eemcs/ps/research/dataset/"),
    "HASC": _describe(hasc, "http://hasc.jp/"),
    "NinaPro": _describe(ninapro, "https://ninapro.hevs.ch/"),
    "PAMAP2": _describe_uci(pamap2, "231/pamap2+physical+activity+monitoring"),
    "USC-HAD": _describe(
        usc_had, "https://sipi.usc.edu/had/", "https://sipi.usc.edu/had/USC-HAD.zip"
    ),
    "HAPT": _describe_uci(
        hapt, "341/smartphone+based+recognition+of+human+activities+and+postural+transitions"
    ),
    "RealWorld": _describe(
        realworld,
        "https://www.uni-mannheim.de/dws/research/projects/activity-recognition/dataset/",
        "http://wifo5-14.informatik.uni-mannheim.de/sensor/dataset/realworld2016/realworld2016_dataset.zip",
    ),
    "Opportunity": _describe_uci(opportunity, "226/opportunity+activity+recognition"),
}
