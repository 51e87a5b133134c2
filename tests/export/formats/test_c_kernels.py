import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from c_builds import build_driver, make_windows, run_scalar, run_windows, write_c
from cstool import CstoolError
from cstool.export import export
from cstool.export.formats import ExportTarget
from cstool.export.formats.c import write
from cstool.export.formats.c.literals import format_string
from cstool.export.formats.c.tracing import trace
from cstool.export.graph.rewriting import prepare_for_export
from cstool.export.quantisation.plan import Plan, plan_int8
from cstool.export.quantisation.simulation import fake_quantise, measure_ranges
from cstool.runtime import Bundle, Recognizer, compiler
from cstool.runtime.compiler import STATIC_LINUX, ZIG, compile_c
from cstool.runtime.golden import Golden
from cstool.signals import SignalSpec
from cstool.train import TrainSettings
from cstool.train.model_choice import choose_model_name
from cstool.train.models import build_network
from cstool.train.models.network import Network
from synthetic import EMG, IMU, IMU_SPEC, csv_text, motion


def assert_same(found, expected, precision):
    if precision == "int8":
        assert found.tobytes() == expected.tobytes()
    else:
        np.testing.assert_allclose(found, expected, atol=5e-5, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["imu", "emg"])
@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_all_host_paths_agree_and_survive_hostile_values_under_sanitizers(
    request, model, precision
):
    shipped = request.getfixturevalue(model)
    program, windows = (
        build_driver(shipped.bundle / "c" / precision),
        make_windows(shipped, hostile=True),
    )
    expected, compared = (
        run_scalar(shipped, precision, windows),
        slice(None if precision == "int8" else -3),
    )
    paths = [run_windows([program], windows, path) for path in ("scalar", "avx2", "avx512", "neon")]
    assert len([path for path in paths if path]) >= 2
    for _, found in filter(None, paths):
        assert_same(found[compared], expected[compared], precision)


@pytest.mark.parametrize("model", ["imu", "emg"])
@pytest.mark.parametrize("precision", ["fp32", "int8"])
@pytest.mark.parametrize(
    ("abi", "qemu", "paths"),
    [
        ("arm64-v8a", "qemu-aarch64", {"cortex-a53": "neon", "max": "neon_dot"}),
        ("armeabi-v7a", "qemu-arm", {"cortex-a7": "neon"}),
    ],
)
def test_each_arm_processor_takes_its_path_and_agrees(
    request, tool, model, precision, abi, qemu, paths
):
    shipped = request.getfixturevalue(model)
    program = build_driver(shipped.bundle / "c" / precision, [*ZIG, *STATIC_LINUX[abi], "-O3"])
    windows = make_windows(shipped, hostile=precision == "int8")
    for cpu, path in paths.items():
        taken, found = run_windows([tool(qemu), "-cpu", cpu, program], windows)
        assert taken == (path if precision == "int8" else "neon")
        assert_same(found, run_scalar(shipped, precision, windows), precision)


def test_an_int8_model_with_float_layers_is_the_same_to_the_bit_everywhere(imu, tool):
    plan, folder = (
        plan_int8(prepare_for_export(imu.run.network()), imu.run.windows()[0]),
        Path.cwd() / "c",
    )
    plan = replace(plan, int8_layers=plan.int8_layers[1::2])
    write(plan, ExportTarget(path=folder, precision="int8", run=imu.run))
    host, windows = build_driver(folder, ["cc", "-O2"]), make_windows(imu, hostile=True)
    runs = [run_windows([host], windows, path) for path in ("scalar", "avx2", "avx512")]
    for abi, qemu in (("arm64-v8a", "qemu-aarch64"), ("armeabi-v7a", "qemu-arm")):
        runs.append(
            run_windows(
                [tool(qemu), build_driver(folder, [*ZIG, *STATIC_LINUX[abi], "-O3"])], windows
            )
        )
    assert len({found.tobytes() for _, found in filter(None, runs)}) == 1


def test_an_x86_processor_without_avx_takes_the_scalar_path(imu, tool):
    program, windows = (
        build_driver(imu.bundle / "c" / "int8", ["cc", "-O2"]),
        make_windows(imu, False),
    )
    for cpu, path in (("Nehalem", "scalar"), ("Haswell", "avx2")):
        taken, found = run_windows([tool("qemu-x86_64"), "-cpu", cpu, program], windows)
        assert taken == path
        assert_same(found, run_scalar(imu, "int8", windows), "int8")


class CustomNetwork(Network):
    """A network unlike the built-in ones: odd widths, a kernel of 1, and a layer without ReLU."""

    def __init__(self, middle=None):
        super().__init__(IMU_SPEC)
        self.blocks = nn.Sequential(
            nn.Conv2d(6, 5, (1, 3), (1, 5)),
            middle or nn.Identity(),
            nn.Conv2d(5, 13, (1, 5), (1, 2)),
            nn.ReLU(),
            nn.Conv2d(13, 83, (1, 1)),
            nn.ReLU(),
        )
        self.head = nn.Linear(83, 3)

    def fit_scaling(self, windows):
        pass

    def encode(self, windows):
        changes = (windows[:, 2:] - windows[:, :-2]) / 4
        return self.blocks(changes.unsqueeze(1).permute(0, 3, 1, 2)).mean(dim=(2, 3))


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_another_architecture_is_followed_from_its_graph(imu, precision):
    torch.manual_seed(0)
    network, calibration = prepare_for_export(CustomNetwork()), imu.run.windows()[0]
    plan = plan_int8(network, calibration)
    plan = plan if precision == "int8" else Plan(network=network, calibration=calibration)
    write(plan, ExportTarget(path=Path("other"), precision=precision, run=imu.run))
    with (
        torch.no_grad(),
        fake_quantise(network, plan.int8_layers and measure_ranges(plan), plan.int8_layers),
    ):
        expected = torch.cat([*network(torch.tensor(calibration)).values()], dim=1)
    program = build_driver(Path("other").absolute())
    for path in ("scalar", "avx2", "avx512"):
        if found := run_windows([program], calibration, path):
            np.testing.assert_allclose(found[1], expected, atol=2e-3 if plan.int8_layers else 1e-5)


@pytest.mark.parametrize(
    ("channels", "window", "hop", "classes"),
    [
        (IMU[:1], 2, 1, 2),
        (IMU[:3], 25, 40, 19),
        (IMU[:3], 32, 8, 3),
        (IMU, 333, 7, 4),
        ((*IMU, "mag_x"), 1000, 250, 3),
        (EMG[:1], 2, 1, 2),
        (tuple(f"emg_{n}" for n in range(1, 36)), 103, 7, 9),
    ],
)
def test_the_compact_models_at_odd_shapes(imu, channels, window, hop, classes):
    torch.manual_seed(0)
    spec = SignalSpec(channels=channels, rate_hz=12.5, window=window, hop=hop)
    windows = torch.randn(16, window, len(channels))
    network = build_network(choose_model_name(TrainSettings(), spec), spec, classes)
    network.fit_scaling(windows)
    network(windows)
    plan = plan_int8(prepare_for_export(network), windows.numpy())
    with torch.no_grad():
        expected = torch.cat([*plan.network(windows).values()], dim=1)
    for precision, layers, tolerance in (("fp32", (), 1e-5), ("int8", plan.int8_layers, 0.02)):
        write_c(replace(plan, int8_layers=layers), Path("c"), imu.run, ["a"] * classes, precision)
        _, found = run_windows([build_driver(Path("c").absolute(), ["cc", "-O1"])], windows.numpy())
        np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize(
    ("middle", "message"),
    [(nn.Mish(), "no mish"), (nn.Conv2d(5, 5, 3, padding=1), "no conv2d that is not over time")],
)
def test_an_unsupported_layer_is_refused_by_name(middle, message):
    with pytest.raises(ValueError, match=message):
        trace(Plan(network=prepare_for_export(CustomNetwork(middle)), calibration=np.zeros(0)))


def test_the_papers_network_is_refused_before_any_conversion(paper):
    with pytest.raises(CstoolError, match=r"the c format lacks: GRU"):
        export(paper["emg-convnet-64"].run, formats=["onnx", "c"])
    assert not Path("bundles").exists()


def test_the_int8_imu_model_fits_a_wristband(imu):
    size = Bundle.open(imu.bundle).card.files["c/int8"].footprint
    assert imu.run.training.parameters < size.flash_bytes <= 64_000
    assert 4 * 200 * 6 < size.static_bytes < size.ram_bytes <= 16_000


def test_labels_stay_text():
    labels = ['a"; int x; /*', "??/", "*/ \\", "%s\n7", "握る1", "\x01" + "1"]
    lines = "".join(f"fputs({format_string(label)}, stdout); putchar(0);" for label in labels)
    Path("labels.c").write_text(f"#include <stdio.h>\nint main(void) {{ {lines} }}\n")
    compile_c(["cc"], ["labels.c"], Path("labels"))
    assert subprocess.check_output("./labels").decode().split("\0")[:-1] == labels


def test_cmake_builds_the_example_and_two_models_link_without_a_clash(imu, emg, tool):
    subprocess.run([tool("cmake"), "-S", imu.bundle / "c" / "int8", "-B", "build"], check=True)
    subprocess.run(["cmake", "--build", "build"], check=True)
    printed = subprocess.check_output("build/example", input=csv_text(*motion("run")), text=True)
    assert [line.split()[-1] for line in printed.splitlines()] == ["run"] * 9
    compile_c(["cc"], ["-Os", "-c", emg.bundle / "c" / "int8" / "emg_int8.c"], Path("emg.o"))
    for prefix, file in (("imu_int8_", "build/libimu_int8.a"), ("emg_int8_", "emg.o")):
        listing = subprocess.check_output([tool("nm"), "-gP", file], text=True).splitlines()
        names = {line.split()[0] for line in listing if not line.endswith(":")}
        needed = {name for name in names if not name.startswith(prefix)}
        assert f"{prefix}push" in names
        assert needed <= {
            "memcpy",
            "memmove",
            "memset",
            "__stack_chk_fail",
            "_GLOBAL_OFFSET_TABLE_",
        }


def test_c_is_compiled_only_when_it_is_selected(imu, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("CSTOOL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CC", "no-such-compiler")
    Path("a.csv").write_text(csv_text(*motion("walk")))
    assert cli("predict", imu.bundle, "a.csv").status == cli("inspect", imu.bundle).status == 0
    with pytest.raises(CstoolError, match="only on request"):
        raise Bundle.open(imu.bundle).obstacle_to("c/int8")
    assert not Path("cache").exists()
    assert "Cannot run no-such-compiler" in cli("predict", imu.bundle, "a.csv", "--engine", "c").err


def test_c_is_an_engine_for_predict_evaluate_and_profile(imu, cli):
    Path("a.csv").write_text(csv_text(*motion("walk")))
    assert cli("predict", imu.bundle / "c" / "fp32", "a.csv").out.split()[-1] == "walk"
    assert "c/int8 on cstool C" in cli("evaluate", imu.bundle, imu.data, "--engine", "c").out
    result = cli("profile", imu.bundle, "--engine", "c", "--seconds", "0.01", "--json")
    files = json.loads(result.out)["files"]
    assert [(file["name"], file["problem"]) for file in files] == [
        ("c/fp32", None),
        ("c/int8", None),
    ]


def test_ziglang_builds_the_engine_where_there_is_no_compiler(emg, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compiler.shutil, "which", lambda name: None)
    assert Golden.read(emg.bundle).check(Recognizer.load(emg.bundle, engine="c").model) < 1e-7


def test_a_prefix_that_is_no_identifier_is_refused(imu):
    with pytest.raises(CstoolError, match="cannot begin a C symbol"):
        export(imu.run, formats=["c"], prefix="my model")
