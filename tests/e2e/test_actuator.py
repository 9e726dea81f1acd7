"""The actuator on a real ovs-vswitchd, and running a real program."""
import json
import re
import select
import signal
import socket
import socketserver
import sys
import threading
from pathlib import Path

import pytest

from harness.process import wait_for
from harness.prometheus import Stage, respond

QUICK = {"cooldown": 0, "trial": 0, "back_off": "1h"}
RECOMMENDED = 'sojourn_switch_recommended_cores{switch="ovs"}'
READS = 'sojourn_source_reads_total{source="ovs"}'


def series(name, **labels):
    more = "".join(f',{label}="{value}"' for label, value in labels.items())
    return f'sojourn_actuator_{name}{{actuator="a"{more}}}'


def counted(daemon, name):
    """The counters of one family that have moved, by their last label."""
    return {key.split('"')[-2]: value for key, value in daemon.metrics().items()
            if key.startswith(f"sojourn_actuator_{name}_total") and value}


def await_state(daemon, state):
    daemon.wait_for(lambda: series("state", state=state) in daemon.metrics(), state)


def mask(ovs):
    return ovs.vsctl("--if-exists get Open_vSwitch . other_config:pmd-cpu-mask").strip('"\n')


def pmds(ovs):
    return ovs.appctl("dpif-netdev/pmd-rxq-show").count("pmd thread")


def under_load(daemon, ovs, condition, what):
    def step():
        # To every queue, so that the pause between steps does not set the load.
        for _ in range(4):
            ovs.inject()
        return condition()
    daemon.wait_for(step, what)


def assert_stays(daemon, ovs, expected):
    """While the advice is for more."""
    under_load(daemon, ovs, lambda: daemon.metrics().get(RECOMMENDED, 0) > 1, "advice for more")
    enough = daemon.metrics()[READS] + 4
    under_load(daemon, ovs, lambda: daemon.metrics()[READS] > enough, "more reads")
    assert (mask(ovs), counted(daemon, "actions")) == (expected, {})


@pytest.fixture
def slow_ovs(ovs):
    """No flow is cached and the pipeline is long, so a packet costs milliseconds."""
    ovs.vsctl("set Open_vSwitch . other_config:flow-limit=0")
    for table, actions in enumerate((["resubmit(,1)"] * 40 + ["output:p1"], ["resubmit(,2)"] * 40,
                                     ["move:reg0->reg1"] * 10)):
        ovs.run("ovs-ofctl", "add-flow", "br0", f"table={table},actions={','.join(actions)}")
    return ovs


@pytest.fixture
def scale(start):
    def start_on(ovs, **settings):
        return start("serve", run_dir=ovs.folder, config=json.dumps({
            "interval": "200ms", "objectives": {"occupancy": 2e-5}, "advice": {"calm": "1s"},
            "actuator": {"a": {"kind": "ovs", "cpus": [1, 0], **QUICK, **settings}}}))
    return start_on


def test_advice_takes_the_switch_to_two_pmds_and_back(scale, slow_ovs, promtool):
    ovs = slow_ovs
    daemon = scale(ovs)
    under_load(daemon, ovs, lambda: "confirm 1 -> 2" in daemon.log() and pmds(ovs) == 2,
               "the second PMD")
    assert re.search(r"changed 1 -> 2 \(pmd-cpu-mask 0x2 -> 0x3\)\. .*occupancy", daemon.log())

    def back_at_one():
        # On a busy machine the advice may rise once more while the queues drain.
        actions = counted(daemon, "actions")
        return ("confirm 2 -> 1" in daemon.log() and (mask(ovs), pmds(ovs)) == ("0x2", 1)
                and actions.get("raise") == actions.get("lower", 0))
    daemon.wait_for(back_at_one, "one PMD again")
    assert counted(daemon, "failures") == counted(daemon, "overrides") == {}
    assert ovs.vsctl("get Open_vSwitch . other_config:flow-limit") == '"0"\n'
    assert "ACTUATOR" in daemon.get("/")
    promtool(daemon.get("/metrics"))


def test_a_dry_run_changes_nothing(scale, slow_ovs):
    ovs = slow_ovs
    daemon = scale(ovs, dry_run=True)
    under_load(daemon, ovs, lambda: "dry run: would change 1 -> 2" in daemon.log(), "the plan")
    assert_stays(daemon, ovs, "0x2")
    assert pmds(ovs) == 1
    assert daemon.metrics()[series("dry_run")] == 1
    assert "sojourn" not in ovs.run("ovsdb-tool", "show-log", str(ovs.folder / "conf.db"))


def test_an_operators_change_is_left_alone(scale, slow_ovs):
    ovs = slow_ovs
    daemon = scale(ovs)
    daemon.wait_for(lambda: "too little evidence" in daemon.get("/"), "a look at the mask")
    ovs.vsctl("set Open_vSwitch . other_config:pmd-cpu-mask=1")
    await_state(daemon, "backing_off")
    assert_stays(daemon, ovs, "1")
    assert counted(daemon, "overrides") == {"a": 1}


def test_a_change_just_before_the_write_is_not_overwritten(scale, ovs):
    real = (ovs.folder / "db.sock").rename(ovs.folder / "real.sock")

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.socket(socket.AF_UNIX) as database:
                database.connect(str(real))
                other = {database: self.request, self.request: database}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                    if b"sojourn: actuator" in data:
                        ovs.vsctl("--no-wait set Open_vSwitch . other_config:pmd-cpu-mask=1")
                    other[ready].sendall(data)

    with socketserver.ThreadingUnixStreamServer(str(ovs.folder / "db.sock"), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        daemon = scale(ovs, min=2, timeout="1min")
        under_load(daemon, ovs, lambda: counted(daemon, "overrides"), "the conflict")
        assert (mask(ovs), counted(daemon, "actions")) == ("1", {})
        relay.shutdown()


def test_a_pmd_that_never_appears_is_undone_to_an_unset_mask(scale, ovs):
    ovs.vsctl("remove Open_vSwitch . other_config pmd-cpu-mask")
    # The switch ignores a CPU that it does not have.
    daemon = scale(ovs, cpus=[70], min=2, max=2, confirm_within="500ms")
    under_load(daemon, ovs, lambda: "undo" in counted(daemon, "actions"), "the undoing")
    assert "unset -> 0x40000000000000000" in daemon.log()
    await_state(daemon, "backing_off")
    assert "pmd-cpu-mask" not in ovs.vsctl("get Open_vSwitch . other_config")
    assert counted(daemon, "actions") == {"raise": 1, "undo": 1}
    assert counted(daemon, "failures")["unconfirmed"] >= 1


def test_a_push_cannot_steer_it_even_before_the_switch_is_up(start):
    daemon = start("serve", config="actuator: {a: {kind: ovs, cpus: 0-1}}\ninterval: 100ms")
    assert daemon.push({"switches": {"ovs": {"packets": 0}}}).status == 400
    await_state(daemon, "failing")
    assert daemon.log().count("cannot read pmd-cpu-mask") == 1


def test_a_push_loads_a_polled_controller_only_where_that_is_stated(start, request):
    exporter = Stage(lambda handler: respond(handler, b"served 5\n"))
    request.addfinalizer(exporter.stop)
    config = {"sources": {"page": {"kind": "exporter", "url": exporter.url,
                                   "controllers": {"name": "ctl", "requests": "served"}}},
              "controllers": {"ctl": {"workers": 2}}, "interval": "100ms",
              "switches": {"stated": {"kind": "fifo", "controller": "ctl"}}}
    actuator = {"kind": "program", "controller": "ctl", "max": 8,
                "command": ["/bin/true", "{count}"]}

    def answers(**more):
        daemon = start("serve", config=json.dumps({**config, **more}))
        daemon.wait_for(lambda: "source page is up" in daemon.log(), "the controller")
        return [daemon.push({"switches": {name: {"packets": 0, "controller": controller}}})
                for name, controller in (("stated", "ctl"), ("apart", "own"), ("stray", "ctl"))]
    assert [answer.status for answer in answers()] == [200, 200, 200]
    guarded = answers(actuator={"a": actuator})
    assert [answer.status for answer in guarded] == [200, 200, 400]
    assert "switches.stray.controller: this controller is left to" in guarded[2].text


@pytest.mark.parametrize("name, status", [("ctl", 400), ("c{pod}", 400), ("other-{pod}", 200)])
def test_a_push_cannot_take_its_device_from_a_source_that_starts_down(start, request, name, status):
    page = [b"", 503]
    exporter = Stage(lambda handler: respond(handler, *page))
    request.addfinalizer(exporter.stop)
    daemon = start("serve", config=json.dumps({
        "interval": "100ms",
        "sources": {"page": {"kind": "exporter", "url": exporter.url,
                             "controllers": {"name": name, "requests": "served"}}},
        "actuator": {"a": {"kind": "program", "controller": "ctl", "max": 8,
                           "command": ["/bin/true", "{count}"]}}}))
    sample = {"controllers": {"ctl": {"requests": 0}}}
    assert daemon.push(sample).status == status
    page[:] = b"starting 1\n", 200
    daemon.wait_for(lambda: "source page is up" in daemon.log(), "the source")
    assert daemon.push(sample).status == status
    assert daemon.push({"switches": {"stray": {"controller": "ctl"}}}).status == status
    page[:] = b'served{pod="7"} 5\n', 200
    daemon.wait_for(lambda: daemon.report()["controllers"].keys() - {"ctl"} or name == "ctl"
                    and daemon.report()["controllers"], "its controller")
    assert daemon.push(sample).status == (400 if name == "ctl" else 200)


class Pool:
    """A controller that is offered the work of two and a half workers."""
    NAME = "a pool; $(of) {count} 'workers'"

    def __init__(self, start, code, *arguments, **settings):
        self.seconds = 0
        self.daemon = start("serve", config=json.dumps({
            "sources": {}, "interval": "100ms", "objectives": {"latency": "1s"},
            "advice": {"calm": "2s"},
            "actuator": {"a": {"kind": "program", "controller": self.NAME, "max": 8, **QUICK,
                               "command": [sys.executable, "-c", code, *map(str, arguments)],
                               **settings}}}))

    def push_until(self, condition, what, workers):
        def step():
            self.seconds += 1
            assert self.daemon.push({"time": 1.8e9 + self.seconds, "controllers": {self.NAME: {
                "requests": 25_000 * self.seconds, "busy_seconds": 2.5 * self.seconds,
                "workers": workers}}}).status == 200
            return condition()
        self.daemon.wait_for(step, what)


def test_a_reload_lets_a_program_finish(start, tmp_path):
    gate = tmp_path / "gate"
    pool = Pool(start, "import os, sys, time; open(sys.argv[1], 'w')\n"
                       "while os.path.exists(sys.argv[1]): time.sleep(0.05)", gate, "{count}")
    pool.push_until(gate.exists, "the program", workers=2)
    (tmp_path / "0.yaml").write_text("{sources: {}, objectives: {latency: 2}}")
    pool.daemon.child.send_signal(signal.SIGHUP)
    pool.daemon.wait_for(lambda: "is read as 2 seconds" in pool.daemon.log(), "the new file")
    pool.daemon.report()
    gate.unlink()
    pool.daemon.wait_for(lambda: "reloaded" in pool.daemon.log(), "the reload")
    assert "changed 2 -> " in pool.daemon.log() and "could not" not in pool.daemon.log()


def test_a_program_gets_plain_arguments_and_its_result_is_confirmed(start, tmp_path):
    calls = tmp_path / "calls"
    pool = Pool(start, "import json, sys; print(json.dumps(sys.argv[2:]),"
                       " file=open(sys.argv[1], 'a'))",
                calls, "{name}", '{"replicas":{count}}', "{previous}", "{reason}")
    daemon = pool.daemon
    pool.push_until(lambda: counted(daemon, "actions"), "the program", workers=8)
    name, patch, previous, reason = json.loads(calls.read_text())
    assert (name, json.loads(patch), previous) == (Pool.NAME, {"replicas": 3}, "8")
    assert "3 workers" in reason
    await_state(daemon, "confirming")
    pool.push_until(lambda: "confirm 8 -> 3" in daemon.log(), "the confirmation", workers=3)
    assert counted(daemon, "failures") == {}


def test_a_failing_program_is_reported_in_its_own_words(start):
    pool = Pool(start, "raise SystemExit('no such pool')", "{count}", min=4)
    pool.push_until(lambda: counted(pool.daemon, "failures").get("error"), "the failure", workers=3)
    assert "exited with 1; no such pool" in pool.daemon.log()
    assert counted(pool.daemon, "actions") == {}


@pytest.mark.parametrize("timeout", ["2s", "1h"])
def test_a_hung_program_delays_nothing_and_is_ended(start, tmp_path, timeout):
    file = tmp_path / "pid"
    pool = Pool(start, "import os, signal, sys; signal.signal(signal.SIGTERM, signal.SIG_IGN);"
                       " print(os.getpid(), file=open(sys.argv[1], 'a')); signal.pause()",
                file, "{count}", min=4, timeout=timeout)
    daemon = pool.daemon
    pool.push_until(lambda: file.exists() and file.read_text(), "the program", workers=3)
    process = Path("/proc", file.read_text().split()[0])
    assert daemon.push({"switches": {"s": {"packets": 1}}}).status == 200
    assert "s" in daemon.report()["switches"]
    if timeout == "1h":
        assert daemon.stop() == 0
    else:
        daemon.wait_for(lambda: "did not end within 2 s" in daemon.log(), "the timeout")
    wait_for(lambda: not process.exists(), "the program's end")
