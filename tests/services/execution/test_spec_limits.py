"""A spec that passes a limit gets one short line, from a file, from `--set` and from Python."""

import os
import threading
import time
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import tausweep
from tausweep import InputError
from tausweep.services.cli import main
from tausweep.services.execution.preparing import prepare
from tausweep.services.execution.specfile import read_spec

NEURON = {"trials": 20, "window_ms": 500, "bin_ms": 10, "tau_ms": 50}
DECAY = {"kind": "decay", "data": {"synthetic": NEURON}}
DEEP, DIGITS = "nested over 100 deep. Use fewer levels.", "over 4,300 digits. Write a shorter one."
PARTS = ".".join("a" * 3000)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def refusal(capsys):
    """Run a command that must be refused, and return its one short line."""

    def refused(*arguments):
        assert main(arguments) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert len(line) < 350
        return line

    return refused


def template(kind, capsys):
    main(["init", kind])
    Path("s.toml").write_text(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("x", "[" * 5000 + "]" * 5000, DEEP),
        ("x", "{a=" * 5000 + "1" + "}" * 5000, DEEP),
        ("x", "[" * 150 + "]" * 150, DEEP),
        (f"x.{PARTS}", "1", DEEP),
        (f"x{'.a' * 200_000}", "1", DEEP),
        ("x", "9" * 5000, DIGITS),
        ("x", f"[1, 0x{'f' * 5000}]", DIGITS),
    ],
    ids=["arrays", "tables", "parsed", "key", "longer key", "decimal", "hexadecimal"],
)
def test_what_is_too_deep_or_too_long(refusal, key, value, problem):
    Path("s.toml").write_text(f'kind = "decay"\n[params]\nshuffles = 1\n{key} = {value}\nresamples = 2\n')
    line = refusal("check", "s.toml")
    assert line.startswith("Error: s.toml: params.x")
    assert line.endswith(problem)
    Path("s.toml").write_text('kind = "decay"')
    line = refusal("check", "s.toml", "--set", f"params.{key}={value}")
    assert line.startswith("Error: --set params.x")
    assert line.endswith(problem)


def test_a_manifest_that_is_too_deep_is_damaged():
    Path("run.json").write_text("[" * 100_000)
    with pytest.raises(InputError, match=r"run\.json is damaged"):
        tausweep.open(".")


def test_the_same_from_python():
    endless = {}
    endless["x"] = endless
    for spec, key, problem in [
        ({"seed": 10**5000}, "seed", DIGITS),
        ({"params": {"x": reduce(lambda inner, _: [inner], range(5000), [])}}, "params.x", DEEP),
        ({"match": endless}, "match.x", DEEP),
        ({"grid": {PARTS: [1]}}, "grid.a", DEEP),
    ]:
        with pytest.raises(InputError, match=f"^{key}.{{0,20}}: .{{0,50}}{problem}$"):
            tausweep.run(DECAY | spec, workers=0)


@pytest.mark.parametrize(
    "setting", ["seed=" + "9" * 4000, "kind=" + "x" * 9000, "x" * 9000 + "=1", f"seed={[1] * 3000}"], ids=len
)
def test_a_long_value_is_not_echoed(refusal, capsys, setting):
    template("decay", capsys)
    assert "..." in refusal("check", "s.toml", "--set", setting)


@pytest.mark.parametrize(
    ("kind", "setting", "message"),
    [
        ("rate", "params.burn_in=1e308", "params.burn_in: 1e+308 is too large"),
        ("spiking", "params.refractory_ms=1e308", "params.refractory_ms: 1e+308 is too large"),
        ("spiking", "grid.external_rate_hz=[5, 1e30]", "grid.external_rate_hz: 1e+30 is too large"),
        ("lattice", "params.tau_synapse_ms=1e308", "params.tau_synapse_ms: should be less"),
        ("rate", f"grid.burn_in=[1, {10**30}]", "too large for a table's column"),
        ("rate", "grid.burn_in={start=-1e308, stop=1e308, num=3}", "too wide to compute with. Narrow it."),
        ("rate", "sample={points=2, vary.units={low=1, high=1e30, integer=true}}", "needs ends within"),
        ("selectivity", "params.windows_ms=[[0, 1e-308]]", "shorter than a"),
        ("selectivity", "params.sliding={width_ms=100, step_ms=1e-308}", "step_ms is shorter than a"),
    ],
)
def test_extreme_parameters(refusal, capsys, kind, setting, message):
    template(kind, capsys)
    line = refusal("check", "s.toml", "--set", setting)
    assert line.startswith("Error: s.toml: ")
    assert message in line


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "source", "keys", "message"),
    [
        ("decay", "synthetic", NEURON | {"rate_hz": 1e30}, "rate_hz: 1e+30 is too large"),
        ("decay", "synthetic", NEURON | {"bin_ms": 1e-308}, "bin_ms: 1e-308 is too small"),
        ("decay", "synthetic", NEURON | {"window_ms": 1e308}, "window_ms: 1e+308 ms is longer than"),
        ("onoff", "synthetic_onoff", {"window_ms": [10, 1e308]}, "window_ms: 1e+308 ms is longer than"),
        ("onoff", "synthetic_onoff", {"lead_ms": 1e9}, "lead_ms would add over"),
        ("arx", "synthetic_task", {"trials": 20, "rate_hz": 1e308}, "rate_hz: 1e+308 is too large"),
        ("ongoing", "synthetic_spikes", {"tau_ms": 50, "rate_hz": 1e30}, "rate_hz, which is 1e+30."),
    ],
)
def test_extreme_synthetic_data(kind, source, keys, message):
    with pytest.raises(InputError, match=f"^data.{source}") as refused:
        prepare({"kind": kind, "data": {source: keys}})
    assert message in str(refused.value)


def test_extreme_numbers_that_mean_something_still_work():
    data = {"synthetic": NEURON | {"tau_ms": 1e308}, "keep_units": {"true_tau1_ms": {"max": 1.5e308}}}
    assert prepare(DECAY | {"data": data, "params": {"murray": {"latest_start_ms": 1e30}}}).sweep.size == 1
    params = {"function": lambda n, time_ms, path: {"digits": len(str(n))}, "n": 10**400, "path": "a\tb"}
    spec = {"kind": "function", "params": params, "grid": {"time_ms": [1e-308, 1e308]}}
    assert tausweep.run(spec, workers=0).results["digits"].tolist() == [401, 401]


def test_devices_and_idle_pipes_are_refused(refusal, monkeypatch):
    monkeypatch.setattr("tausweep.services.special_files.PIPE_SECONDS", 0.01)
    os.mkfifo("pipe.py")
    Path("zero.py").symlink_to("/dev/zero")
    assert "/dev/zero is a device, not a file" in refusal("check", "/dev/zero")
    assert "pipe.py is a pipe that nothing writes to" in refusal("check", "pipe.py")
    for name, sort in ("pipe", "pipe"), ("zero", "device"):
        Path("s.toml").write_text(f'kind = "function"\nparams.function = "{name}.py:f"')
        assert f"is a {sort}, not a file" in refusal("check", "s.toml")
    assert "has no run.json" in refusal("show", "/dev/zero")
    os.mkfifo("run.json")
    assert "run.json is damaged" in refusal("show", ".")


def test_a_slow_pipe_is_read_and_an_endless_one_is_not(monkeypatch):
    monkeypatch.setattr("tausweep.services.special_files.PIPE_SECONDS", 0.01)
    reader, writer = os.pipe()

    def write():
        os.write(writer, b"seed = ")
        time.sleep(0.1)
        os.write(writer, b"3\r\n")
        os.close(writer)

    threading.Timer(0.1, write).start()
    assert read_spec(Path(f"/dev/fd/{reader}")) == {"seed": 3}
    os.close(reader)
    monkeypatch.setattr("tausweep.services.execution.specfile.MAX_BYTES", 100)
    reader, writer = os.pipe()
    os.write(writer, b"y\n" * 100)
    with pytest.raises(InputError, match="so it is no spec"):
        read_spec(Path(f"/dev/fd/{reader}"))
    os.close(reader)
    os.close(writer)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("data.path", r'"D:\Users\a.csv"'),
        ("data.path", r'"D:\lab\a.csv"'),
        ("data.path", r'"D:\temp\"'),
        ("data.trials", r'"C:\new\trials.csv"'),
        ("data.autocovariance.path", r'"fits\new.csv"'),
        ("grid.data.path", r'["a.csv", "raw\b.csv"]'),
        ("match.targets.a.run", r'"runs\first"'),
        ("params.function", r'"models\rate.py:f"'),
    ],
)
def test_backslashes_in_double_quotes(refusal, key, value):
    Path("s.toml").write_text(f'kind = "function"\n{key} = {value}\n')
    from_file = refusal("check", "s.toml")
    Path("s.toml").write_text('kind = "function"')
    for line in from_file, refusal("check", "s.toml", "--set", f"{key}={value}"):
        assert key in line
        assert "need single quotes" in line
        assert "forward slashes" in line


def test_paths_that_no_file_can_have(refusal):
    Path("s.toml").write_text('kind = "decay"')
    for command in (
        ["check", "~typo/s"],
        ["show", "~typo/s"],
        ["check", "s.toml", "--set", "data.path=~typo/s"],
    ):
        assert "~typo/s names no known home folder. Write ~/" in refusal(*command)
    assert "data.units: 'a\\x00' does not exist" in refusal(
        "check", "s.toml", "--set", r'data.units="a\u0000"'
    )


def test_a_file_whose_name_has_a_tab_is_read():
    np.save("a\tb.npy", np.random.default_rng(0).poisson(3, (20, 50)))
    assert prepare({"kind": "decay", "data": {"path": "a\tb.npy", "bin_ms": 10}}).sweep.size == 1
