import itertools
import json
import os
import subprocess
from pathlib import Path

import pytest

from harness.daemon import Daemon
from harness.ovs import DummySwitch

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def program():
    return Path(os.environ.get("SOJOURN", ROOT / "build/sojourn")).resolve()


@pytest.fixture
def sojourn(program, tmp_path):
    """Runs a command to its end, from the top of the repository. `.warnings` has its stderr."""
    def run(*arguments, status=0, stdin=""):
        done = subprocess.run([program, *map(str, arguments)], cwd=ROOT, input=stdin, text=True,
                              capture_output=True, timeout=300,
                              env={**os.environ, "OVS_RUNDIR": str(tmp_path)})
        assert done.returncode == status, done.stderr
        run.warnings = done.stderr
        if status != 0:
            return done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done.stdout
    return run


@pytest.fixture
def start(program, tmp_path):
    """Starts daemons, and demands that each stops cleanly on SIGTERM."""
    daemons = []
    numbers = itertools.count()

    def start_one(*arguments, run_dir=tmp_path, config=None):
        number = next(numbers)
        if config is not None:
            (tmp_path / f"{number}.yaml").write_text(config)
            arguments += (tmp_path / f"{number}.yaml",)
        daemons.append(Daemon([program, *arguments], tmp_path / f"{number}.log", run_dir))
        return daemons[-1]

    yield start_one
    endings = [(daemon.stop(), daemon.log()) for daemon in daemons]
    for status, log in endings:
        assert status == 0, log


@pytest.fixture
def empty_switch(tmp_path):
    ovs = DummySwitch(tmp_path / "ovs")
    try:
        ovs.launch()
        yield ovs
    finally:
        ovs.stop()


@pytest.fixture
def ovs(empty_switch):
    empty_switch.add_ports()
    return empty_switch


@pytest.fixture
def promtool():
    def check(text):
        done = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                              capture_output=True)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    return check
