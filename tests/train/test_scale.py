"""Data that does not fit into memory, training that is killed, and several processes."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gestures
import synthetic
from cstool.recordings import load_dataset
from cstool.system import array_store
from cstool.train import Encoder, TrainSettings, train
from cstool.train.data import frames
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.loop import checkpoints
from synthetic import files_in, write


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CSTOOL_CACHE", str(tmp_path / "cache"))


def weights(data, name, **settings):
    run = train(data, name, TrainSettings(**settings), show_progress=False)
    return (run.folder / "weights.safetensors").read_bytes()


def test_mapped_windows_train_the_same_weights(monkeypatch):
    folder = synthetic.write_folder(Path("data"))
    held = weights(folder, "held", steps=5, shots=2)
    monkeypatch.setattr(array_store, "MAX_IN_MEMORY_BYTES", 1000)
    dataset = load_dataset(folder)
    assert isinstance(dataset.recordings[-1].tracks["acc"].values.base, np.memmap)
    assert isinstance(cut_labelled_windows(dataset, TrainSettings()).frames, np.memmap)
    assert weights(folder, "mapped", steps=5, shots=2) == held


def test_cached_windows_are_reused_until_the_data_changes_or_they_are_damaged(monkeypatch):
    monkeypatch.setattr(array_store, "MAX_IN_MEMORY_BYTES", 0)
    resampled, resample = [], frames._resample
    monkeypatch.setattr(frames, "_resample", lambda *given: resampled.append(1) or resample(*given))

    def cut(**options):
        return cut_labelled_windows(synthetic.dataset(**options), TrainSettings()).values()

    first = cut()
    np.testing.assert_array_equal(cut(), first)
    assert len(resampled) == 1
    (cached,) = Path("cache/windows").iterdir()
    write(cached, cached.read_bytes()[:-99])
    np.testing.assert_array_equal(cut(), first)
    assert len(cut(seconds=13)) > len(first)
    assert len(resampled) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        "auto:rounds=2,teachers=1",
        "ccil:validation_share=0.5,learning_rate=0.3",  # An early step is then the best.
        "contrastsense:pretrain_steps=4,batch_size=8,queue=20",
        "collossl:pretrain_steps=4,pretrain_batch=4",
        "claudia",
        "detector",
    ],
)
def test_an_interrupted_training_resumes_to_the_same_weights(monkeypatch, method):
    data, settings = (
        synthetic.worn_together(),
        {"method": method, "steps": 10, "shots": 2, "anchor": "hip"},
    )
    if method == "detector":  # With five users, a second network is trained for tuning.
        data = gestures.write_gestures(Path("data"), ["left"], range(5), 1)
        settings = {"events": True, "steps": 6}
    steps, save_if_due = [], checkpoints.Stage.save_if_due

    def counted(self, *given, **named):
        save_if_due(self, *given, **named)
        steps.append(1)
        if len(steps) == interrupt_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "INTERVAL_S", 0)
    monkeypatch.setattr(checkpoints.Stage, "save_if_due", counted)
    interrupt_at = 0
    whole, total = weights(data, "whole", **settings), len(steps)
    for interrupt_at in (total + 2, total + 5, total + 8):  # noqa: B007, as `counted` reads it.
        with pytest.raises(KeyboardInterrupt):
            weights(data, "resumed", **settings)
    assert weights(data, "resumed", **settings) == whole
    assert len(steps) == 2 * total
    assert files_in(Path("cache/checkpoints")) == {}


@pytest.mark.slow
def test_the_command_resumes_after_a_real_kill(cli):
    arguments = ["train", synthetic.write_folder(Path("data")), "--steps", "6", "--out"]
    script = (
        "import os; from cstool.cli.main import main\n"
        "from cstool.train.loop import checkpoints as c\n"
        "c.INTERVAL_S, save = 0, c.Stage.save_if_due\n"
        "kill = lambda: os.kill(os.getpid(), 9)\n"
        "c.Stage.save_if_due = lambda s, n, last: kill() if n == 4 else save(s, n, last=last)\n"
        "main()"
    )
    killed = subprocess.run(
        [sys.executable, "-c", script, *arguments, "run"], check=False, capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL
    assert "Resuming" in cli(*arguments, "run").err
    assert "Resuming" not in cli(*arguments, "again").err
    assert files_in(Path("run")) == files_in(Path("again"))


RANK_SCRIPT = """
import json, os, sys
from cstool.cli.main import run
from cstool.train import pretraining
from cstool.train.methods.contrastsense import momentum

seen, keep = {}, momentum.MomentumState.set_queue
pack, gather = pretraining.pack_encoder, momentum.Keys.gather_from_ranks
def kept(self, queue):
    seen["queue"] = queue.features.sum(dim=1).tolist()
    keep(self, queue)
def gathered(self):
    seen["own"] = self.features.sum(dim=1).tolist()
    return gather(self)
def packed(network, fisher):
    tensors = (*network.encoder_parameters().values(), *fisher.values())
    seen["weights"] = [tensor.sum().item() for tensor in tensors]
    return pack(network, fisher)
momentum.MomentumState.set_queue, momentum.Keys.gather_from_ranks = kept, gathered
pretraining.pack_encoder = packed
status = run(sys.argv[1:])
with open(f"rank{os.environ['RANK']}.json", "w") as file:
    json.dump(seen, file)
sys.exit(status)
"""


@pytest.mark.slow
def test_two_ranks_under_torchrun_share_their_queue_and_their_weights():
    launch = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", "2"]
    launch += [
        "--rdzv-backend",
        "c10d",
        "--rdzv-endpoint",
        "127.0.0.1:0",
        "--local-addr",
        "127.0.0.1",
    ]
    method = "contrastsense:pretrain_steps=3,batch_size=4,queue=16"
    command = [
        "pretrain",
        synthetic.write_folder(Path("data")),
        "--out",
        "encoder",
        "--method",
        method,
    ]
    done = subprocess.run(
        ["env", "GLOO_SOCKET_IFNAME=lo", *launch, write(Path("rank.py"), RANK_SCRIPT), *command],
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved encoder") == 1
    first, second = (json.loads(Path(f"rank{rank}.json").read_text()) for rank in (0, 1))
    assert first["own"] != second["own"]
    assert first["queue"] == second["queue"]
    assert first["queue"][-8:] == first["own"] + second["own"]
    assert first["weights"] == second["weights"]
    assert Encoder.open("encoder").record.method == method
