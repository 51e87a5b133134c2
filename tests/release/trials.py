"""The smallest trainings that exercise a method's options or a model's name."""

from safetensors.numpy import load_file

import synthetic
from cstool.train import TrainSettings, train


def train_method(out, name, options):
    """Train for two steps with `--method name:option=value,...`, and return the run."""
    text = ",".join(f"{option}={value}" for option, value in options.items())
    own = {
        "collossl": {"anchor": "wrist", "model": "collossl-cnn", "window": 100, "hop": 100},
        "claudia": {"model": "claudia-features"},
    }.get(name, {})
    data = synthetic.worn_together() if own else synthetic.dataset()
    settings = {"window": 64, "hop": 64, "steps": 2, "tune": False} | own
    return train(data, out, TrainSettings(method=f"{name}:{text}", **settings), show_progress=False)


def describe_weights(out, model):
    """Train `model` for one step, and return the shape of each tensor in its weights file."""
    emg = model.startswith("emg")
    method = "claudia" if model.startswith("claudia") else "supervised"
    data = synthetic.worn_together() if method == "claudia" else synthetic.dataset(emg=emg)
    settings = TrainSettings(
        model=model, method=f"{method}:batch_size=4", steps=1, tune=False, hop=52 if emg else 200
    )
    run = train(data, out, settings, show_progress=False)
    tensors = load_file(run.folder / "weights.safetensors")
    return {name: list(tensors[name].shape) for name in sorted(tensors)}
