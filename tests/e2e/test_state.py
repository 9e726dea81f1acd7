"""What survives a restart, a crash and a reload."""
import fcntl
import json
import random
import resource
import shutil
import signal
import time

import pytest

from harness.daemon import Daemon

ADVICE = 'sojourn_switch_recommended_cores{switch="vs"}'
STALE = 'sojourn_switch_stale{switch="vs"}'
LOWER = 'sojourn_switch_capacity_packets_per_second{switch="vs",bound="lower"}'
ESTIMATE = 'sojourn_switch_capacity_packets_per_second{switch="vs",bound="estimate"}'


class Switch:
    """One core, on which a packet costs 0.3 us and a batch 0.6 us."""

    def __init__(self):
        self.time = 1.8e9
        self.core = dict.fromkeys(["packets", "batches", "busy_seconds"], 0)

    def push(self, daemon, samples, heavy):
        rate, batch = (3.13e6, 31.9) if heavy else (0.3e6, 1.2)
        for _ in range(samples):
            self.time += 5
            self.core["packets"] += 5 * rate
            self.core["batches"] += 5 * rate / batch
            self.core["busy_seconds"] += 5 * rate * (0.3e-6 + 0.6e-6 / batch)
            sample = {"time": self.time, "switches": {"vs": {"cores": {"1": self.core}}}}
            assert daemon.push(sample).status == 200
        daemon.report()
        return daemon.metrics()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def serve(start, folder):
    return lambda *flags, config="sources: {}": start(
        "serve", "--state-dir", folder, *flags, config=config)


@pytest.fixture
def taught(serve):
    """A switch whose daemon has seen it need a second core, and has stopped."""
    switch, daemon = Switch(), serve()
    assert switch.push(daemon, 6, heavy=True)[ADVICE] == 2
    assert daemon.stop() == 0
    return switch


def test_advice_and_costs_survive_a_restart(serve, start, taught):
    daemon = serve()
    assert (daemon.metrics()[ADVICE], daemon.metrics()[STALE]) == (2, 1)
    kept = taught.push(daemon, 4, heavy=False)
    fresh = Switch().push(start("serve", config="sources: {}"), 4, heavy=False)
    assert (kept[ADVICE], kept[STALE], fresh[ADVICE]) == (2, 0, 1)
    assert kept[LOWER] / kept[ESTIMATE] > 1.3 * fresh[LOWER] / fresh[ESTIMATE]


def test_systemd_names_the_folder(start, folder, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", f"{folder}:/elsewhere")
    start("serve", config="sources: {}").stop()
    assert (folder / "state.jsonl").exists()


def test_version_1_opens_whole(serve, root, folder):
    folder.mkdir()
    shutil.copy(root / "tests/data/formats/state-1.jsonl", folder / "state.jsonl")
    daemon = serve(config=(root / "tests/data/formats/state-1.yaml").read_text())
    assert daemon.metrics()[ADVICE] == 2
    assert daemon.metrics()['sojourn_controller_workers{controller="ctl"}'] == 2
    assert daemon.stop() == 0

    def lines(path):
        return [json.loads(line) for line in path.read_text().splitlines()[1:-1]]

    def holds(new, old):
        if isinstance(old, dict):
            return all(key in new and holds(new[key], old[key]) for key in old)
        if isinstance(old, list):
            return len(new) == len(old) and all(map(holds, new, old))
        return new == old
    assert holds(lines(folder / "state.jsonl"), lines(root / "tests/data/formats/state-1.jsonl"))


@pytest.mark.parametrize("damage", [lambda text: text[:len(text) // 2], lambda text: b"",
                                    lambda text: text.replace(b'"held":2', b'"held":1'),
                                    lambda text: b"\0" * len(text)])
def test_a_damaged_state_is_set_aside(serve, taught, folder, damage):
    text = damage((folder / "state.jsonl").read_bytes())
    (folder / "state.jsonl").write_bytes(text)
    (folder / "state.jsonl.damaged").write_text("an earlier one")
    daemon = serve()
    assert "state.jsonl: damaged" in daemon.log()
    assert ADVICE not in daemon.metrics()
    assert (folder / "state.jsonl.damaged.2").read_bytes() == text


def test_a_later_version_is_never_overwritten(serve, folder):
    folder.mkdir()
    text = '{"sojourn_state":2}\nanything\n'
    (folder / "state.jsonl").write_text(text)
    daemon = serve()
    Switch().push(daemon, 6, heavy=True)
    assert daemon.stop() == 0
    assert "version 2 is of a later sojourn" in daemon.log()
    assert (folder / "state.jsonl").read_text() == text


def test_another_shard_does_not_report_these_switches(serve, taught, folder):
    assert ADVICE not in serve("--shard", "1/2").metrics()
    assert (folder / "state.jsonl.other-shard").exists()


def test_two_daemons_cannot_share_a_folder(serve, sojourn, folder):
    serve()
    refusal = sojourn("serve", "--web.listen-address", "127.0.0.1:0", "--state-dir", folder,
                      status=2)
    assert f"{folder}: another sojourn keeps its state here" in refusal


def test_a_folder_that_is_removed_is_made_again_unless_another_daemon_has_it(serve, folder):
    first = serve("--interval", "20ms")
    first.wait_for((folder / "state.jsonl").exists, "a save")
    folder.rename(folder.with_name("moved"))
    first.wait_for((folder / "state.jsonl").exists, "a save in a new folder")
    with (folder / "new").open("w") as others:
        fcntl.flock(others, fcntl.LOCK_EX)
        (folder / "new").rename(folder / "lock")
        first.wait_for(lambda: "another sojourn keeps its state" in first.log(), "the complaint")
    first.wait_for(lambda: "saving again" in first.log(), "the recovery")


def test_a_full_disk_keeps_the_last_state_and_the_daemon(serve, taught, folder):
    names = {f"edge-{n}": {"packets": 0} for n in range(100)}
    daemon = serve("--interval", "20ms")
    resource.prlimit(daemon.child.pid, resource.RLIMIT_FSIZE, (8000, resource.RLIM_INFINITY))
    assert daemon.push({"switches": names}).status == 200
    daemon.wait_for(lambda: "the state is not being saved" in daemon.log(), "the complaint")
    assert '"vs"' in (folder / "state.jsonl").read_text()
    assert "edge-1" not in (folder / "state.jsonl").read_text()
    assert daemon.metrics()[ADVICE] == 2
    resource.prlimit(daemon.child.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.wait_for(lambda: "saving again" in daemon.log(), "the recovery")
    assert "edge-1" in (folder / "state.jsonl").read_text()


@pytest.mark.slow
def test_the_state_opens_after_every_one_of_100_kills(program, tmp_path, taught, folder):
    moments = random.Random(1)
    (tmp_path / "kill.yaml").write_text("{sources: {}, interval: 10ms}")
    command = [program, "serve", tmp_path / "kill.yaml", "--state-dir", folder]
    for kill in range(101):
        daemon = Daemon(command, tmp_path / "kill.log", tmp_path)
        try:
            assert "restored the state" in daemon.log()
            assert daemon.metrics()[ADVICE] == 2
            taught.push(daemon, 2, heavy=False)
            # Every other kill is aimed at a save, which a new device brings on.
            daemon.push({"controllers": {f"c{kill}": {"requests": 0}}})
            deadline = time.monotonic() + moments.uniform(0, 0.02)
            while time.monotonic() < deadline:
                if kill % 2 and (folder / "state.jsonl.new").exists():
                    break
        finally:
            daemon.kill()


def reload(daemon, path, text):
    before = daemon.log().count("the configuration")
    path.write_text(text)
    daemon.child.send_signal(signal.SIGHUP)
    daemon.wait_for(lambda: daemon.log().count("the configuration") > before, "the reload")
    return daemon.log().split("the configuration")[-1]


def test_a_reload_takes_new_objectives_and_keeps_what_was_learnt(start, tmp_path):
    switch, daemon = Switch(), start("serve", config="sources: {}")
    switch.push(daemon, 6, heavy=True)
    reload(daemon, tmp_path / "0.yaml", "{sources: {}, objectives: {latency: 5ms}}")
    assert daemon.metrics()['sojourn_objective_latency_seconds'] == 0.005
    assert switch.push(daemon, 3, heavy=False)[ADVICE] == 2
    assert "latency: 0.005" in daemon.get("/api/v1/network")


def test_a_bad_reload_is_refused_and_changes_nothing(start, tmp_path):
    switch, daemon = Switch(), start("serve", config="sources: {}")
    switch.push(daemon, 6, heavy=True)
    for text, cause in [("objectives: {latncy: 1ms}", "0.yaml:1: objectives.latncy"),
                        ("web: {token_file: /no/such/file}", "cannot be read"),
                        ("", "the file is empty"),
                        ("shard: 1/2", "shard: changes only with a restart")]:
        complaint = reload(daemon, tmp_path / "0.yaml", text)
        assert complaint.startswith(" stays as it was") and cause in complaint
        series = switch.push(daemon, 1, heavy=True)
        assert (series[ADVICE], series[STALE]) == (2, 0) and ESTIMATE in series


def test_a_reload_changes_sources_and_the_token(start, ovs, tmp_path):
    daemon = start("serve", "--interval", "100ms", config="sources: {}", run_dir=ovs.folder)
    (tmp_path / "token").write_text("secret")
    reload(daemon, tmp_path / "0.yaml", f"web: {{token_file: {tmp_path}/token}}")
    daemon.wait_for(lambda: "ovs" in daemon.report()["switches"], "the switch")
    assert daemon.push({}).status == 401
    reload(daemon, tmp_path / "0.yaml", "sources: {}")
    assert "no token is asked for any more" in daemon.log()
    daemon.wait_for(lambda: "ovs" not in daemon.get("/metrics"), "the switch to go")
    assert daemon.push({"switches": {"ovs": {"packets": 0}}}).status == 200


def test_a_switch_that_its_source_stops_showing_expires(start, ovs):
    daemon = start("serve", "--interval", "100ms", config="advice: {forget_after: 1s}",
                   run_dir=ovs.folder)
    daemon.wait_for(lambda: "ovs" in daemon.report()["switches"], "the switch")
    ovs.vsctl("del-br br0")
    daemon.wait_for(lambda: not daemon.report()["switches"], "it to expire")
    assert daemon.metrics()['sojourn_source_up{source="ovs"}'] == 1


def test_an_operators_change_during_a_restart_is_respected(serve, ovs, folder):
    config = json.dumps({"interval": "100ms",
                         "sources": {"ovs": {"kind": "ovs", "run_dir": str(ovs.folder)}},
                         "actuator": {"a": {"kind": "ovs", "switch": "ovs", "cpus": [0, 1]}}})
    backing_off = 'sojourn_actuator_state{actuator="a",state="backing_off"}'
    daemon = serve(config=config)
    state = folder / "state.jsonl"
    daemon.wait_for(lambda: state.exists() and '"0x2"' in state.read_text(), "the mask saved")
    daemon.stop()
    ovs.vsctl("set Open_vSwitch . other_config:pmd-cpu-mask=0x1")
    for _ in range(2):
        daemon = serve(config=config)
        daemon.wait_for(lambda: backing_off in daemon.metrics(), "it to back off")
        daemon.stop()
    assert "someone else changed" not in daemon.log()
