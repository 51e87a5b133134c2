"""Names the public data sets that the built-in models and encoders are trained on."""

from cstool.recordings.datasets import PUBLIC_DATASETS

SOURCE_DATASETS = (
    "MotionSense",
    "DSADS",
    "WISDM",
    "sp-sw-har",
    "ILC2020",
    "oxford-steps",
    "SelfBACK",
)
"""Their licences allow weights that are trained on them to ship."""

CREDIT = "Pretrained on " + " ".join(PUBLIC_DATASETS[name].credit for name in SOURCE_DATASETS)
