"""A real ovs-vswitchd that hangs, restarts, is cleared or answers badly.

It has two PMDs and needs one, so a reduction is due after any calm period, and nothing but the
fault stands in its way.
"""
import itertools
import json
import os
import signal
import socket
import time
from pathlib import Path

import pytest

from harness.relay import Relay, encode

CALM = 1.5
PERF = "dpif-netdev/pmd-perf-show"


@pytest.fixture
def roomy(empty_switch):
    """With one queue, so that only one of the PMDs spins."""
    empty_switch.vsctl("set Open_vSwitch . other_config:pmd-cpu-mask=0x3"
                       " -- add-br br0 -- set Bridge br0 datapath_type=dummy"
                       " -- add-port br0 p0 -- set Interface p0 type=dummy-pmd")
    return empty_switch


class Watch:
    """A daemon with a source and an actuator for each of `folders`."""

    def __init__(self, start, folders, timeout="300ms", calm=CALM):
        self.daemon = start("serve", config=json.dumps({
            "interval": "150ms", "objectives": {"latency": "1s"},
            "advice": {"calm": calm, "stale_after": "600ms"},
            "sources": {name: {"kind": "ovs", "run_dir": str(folder),
                               "timeout": "1min" if name == "control" else timeout}
                        for name, folder in folders.items()},
            "switches": {name: {"kind": "polling", "cores": 2, "service": {"time": "1us"}}
                         for name in folders},
            "actuator": {name: {"kind": "ovs", "switch": name, "cpus": [0, 1], "cooldown": 0,
                                "timeout": timeout, "dry_run": name == "control"}
                         for name in folders}}))
        self.names = set(folders) - {"control"}
        self.metrics = {}

    def switch(self, figure, name="ovs"):
        return self.metrics.get(f'sojourn_switch_{figure}{{switch="{name}"}}')

    def source(self, figure, name="ovs"):
        return self.metrics.get(f'sojourn_source_{figure}{{source="{name}"}}')

    def fresh(self, name="ovs"):
        return (self.source("up", name) == 1 and self.switch("stale", name) == 0
                and self.switch("arrival_packets_per_second", name) is not None)

    def down(self, name="ovs"):
        return self.source("up", name) == 0 and self.switch("stale", name) == 1

    def told(self, cause, name="ovs"):
        return any(f"source {name}" in line and cause in line
                   for line in self.daemon.log().splitlines())

    def reduced(self):
        acted = any(value for key, value in self.metrics.items()
                    if key.startswith("sojourn_actuator_actions_total"))
        return acted or any(self.switch("recommended_cores", name) not in (None, 2)
                            for name in self.names)

    def until(self, condition, what, not_before=float("inf")):
        """Scrapes until `condition` holds. A reduction before that moment fails the test."""
        def step():
            self.metrics = self.daemon.metrics()
            assert time.monotonic() >= not_before or not self.reduced(), self.daemon.log()
            return condition()
        self.daemon.wait_for(step, what)

    def outlast_calm(self, condition, what):
        end = time.monotonic() + CALM + 0.3
        self.until(lambda: condition() and time.monotonic() > end, what)

    def descriptors(self):
        return min(len(os.listdir(f"/proc/{self.daemon.child.pid}/fd")) for _ in range(20))


def mask(ovs):
    return ovs.vsctl("get Open_vSwitch . other_config:pmd-cpu-mask").strip('"\n')


def connections(path):
    """Of a listening socket, those that wait to be accepted too."""
    return Path("/proc/net/unix").read_text(errors="replace").count(f" {path}\n")


def hang(watch, process, path, shows, request):
    before = connections(path)
    process.child.send_signal(signal.SIGSTOP)
    watch.outlast_calm(shows, "the hang to show")
    assert watch.told(f"{request}: no answer within 0.3 s")
    assert connections(path) <= before + 2  # The source's and the actuator's.
    process.child.send_signal(signal.SIGCONT)


def restart_within_a_read(watch, ovs):
    def die(request, reply):
        ovs.switch.kill()
        yield None

    relay = Relay(ovs.socket, ovs.socket.rename(ovs.folder / "real"), PERF, die)
    watch.outlast_calm(lambda: watch.down() and ovs.switch.child.returncode, "the switch's end")
    assert watch.told(f"{PERF}: the connection was closed")
    relay.close()
    ovs.launch()


def keep_clearing(watch, ovs):
    def clear_and_look():
        ovs.appctl("dpif-netdev/pmd-stats-clear")
        return "pmd-stats-clear" in " ".join(watch.daemon.report()["switches"]["ovs"]["notes"])
    watch.outlast_calm(clear_and_look, "the note")


@pytest.mark.slow
def test_hangs_a_restart_and_clears_each_put_off_a_reduction_that_then_comes(start, roomy):
    ovs = roomy
    watch = Watch(start, {"ovs": ovs.folder})
    watch.until(watch.fresh, "the first figures")
    descriptors = watch.descriptors()
    for fault in (lambda: hang(watch, ovs.switch, ovs.socket, watch.down, "show"),
                  # The switch forwards without its database, and is watched without it.
                  lambda: hang(watch, ovs.database, ovs.folder / "db.sock", watch.fresh,
                               "without OVSDB: transact"),
                  lambda: restart_within_a_read(watch, ovs),
                  lambda: keep_clearing(watch, ovs)):
        fault()
        over = time.monotonic()
        watch.until(watch.fresh, "fresh figures")
    watch.until(lambda: watch.reduced() and mask(ovs) == "0x1", "the reduction", over + CALM / 2)
    watch.daemon.wait_for(lambda: watch.descriptors() <= descriptors, "no more descriptors")


def half(request, reply):
    return [encode(reply)[:40]]


def trickle(request, reply):
    yield b'{"result":"'
    while True:
        time.sleep(0.05)
        yield b"and more "


def late(request, reply):
    time.sleep(0.5)
    yield encode(reply)


def changed(**fields):
    return lambda request, reply: [encode({**reply, **fields})]


def raw(*parts):
    return lambda request, reply: parts


#: The request that is answered badly, how, and the cause that the source must give.
BAD_ANSWERS = {
    "stalls": (PERF, half, f"{PERF}: the answer did not end within 0.3 s"),
    "closes": (PERF, lambda *call: [*half(*call), None], f"{PERF}: the connection was closed"),
    "late": (PERF, late, f"{PERF}: no answer within 0.3 s"),
    "earlier": (PERF, changed(id=0), f"{PERF}: the answer did not end"),
    "endless": (PERF, trickle, f"{PERF}: the answer did not end"),
    "chatty": (PERF, raw(b'{"id":"echo","method":"echo","params":[]}' * 200), "keep coming"),
    "binary": (PERF, raw(bytes(range(255, 0, -1))), f"{PERF}: the answer is not JSON-RPC"),
    "braces": (PERF, raw(b"{nonsense}"), f"{PERF}: the answer is not JSON-RPC"),
    "prose": ("pmd-rxq-show", changed(result="All is well.\n"), "rxq-show: the answer is in no"),
    "number": ("upcall/show", changed(result=7), "upcall/show: the answer is not text"),
    "refuses": ("dpctl/show", changed(result=None, error="no\x1b"), "dpctl/show: no\ufffd"),
    "table": ("Interface", changed(result=[{"error": "I/O error", "details": "disk"}]),
              "without OVSDB: OVSDB refused: I/O error: disk"),
    "row": ("Bridge", half, "without OVSDB: transact: the answer did not end"),
}


def relay_folder(ovs, folder, word, fault, spared):
    """A run directory in which one of the switch's sockets is relayed."""
    folder.mkdir()
    real = ovs.folder / "db.sock" if word in ("Interface", "Bridge") else ovs.socket
    for other in {ovs.folder / "db.sock", ovs.folder / "br0.mgmt", ovs.socket} - {real}:
        (folder / other.name).symlink_to(other)
    return Relay(folder / real.name, real, word, fault, spared)


def test_bad_answers_are_named_and_put_off_a_reduction(start, roomy, tmp_path, request):
    relays = [relay_folder(roomy, tmp_path / name, word, fault, spared=3)
              for name, (word, fault, _) in BAD_ANSWERS.items()]
    for relay in relays:
        request.addfinalizer(relay.close)
    folders = {name: tmp_path / name for name in BAD_ANSWERS}
    # On a slow machine, the sound reads before a fault would fill a short calm period.
    watch = Watch(start, {"control": roomy.folder, **folders}, calm="1h")

    def shown(name):
        cause = BAD_ANSWERS[name][2]
        return (watch.fresh if "OVSDB" in cause else watch.down)(name) and watch.told(cause, name)
    watch.until(lambda: all(map(shown, BAD_ANSWERS)), "every fault to show")
    config = tmp_path / "0.yaml"
    config.write_text(config.read_text().replace('"1h"', str(CALM)))
    watch.daemon.child.send_signal(signal.SIGHUP)
    watch.until(lambda: "reloaded" in watch.daemon.log() and all(map(shown, BAD_ANSWERS)),
                "the short calm period")
    descriptors = watch.descriptors()
    watch.outlast_calm(lambda: watch.switch("recommended_cores", "control") == 1
                       and "dry run: would change 2 -> 1" in watch.daemon.log(), "the control")
    assert mask(roomy) == "0x3"

    due = time.monotonic() + CALM / 2
    for relay in relays:
        relay.fault = None
    watch.until(lambda: all(map(watch.fresh, BAD_ANSWERS)), "fresh figures", due)
    watch.until(lambda: watch.reduced() and mask(roomy) == "0x1", "the reduction", due)
    watch.daemon.wait_for(lambda: watch.descriptors() <= descriptors, "no more descriptors")


def test_a_switch_from_before_pmd_perf_show_earns_no_reduction(start, roomy, tmp_path, request):
    unknown = changed(result=None, error=f'"{PERF}" is not a valid command')
    request.addfinalizer(relay_folder(roomy, tmp_path / "old", PERF, unknown, spared=0).close)
    watch = Watch(start, {"control": roomy.folder, "old": tmp_path / "old"}, timeout="1min")
    watch.until(lambda: watch.switch("recommended_cores", "control") == 1, "the control")
    watch.outlast_calm(lambda: watch.fresh("old"), "fresh figures")
    assert "came with 2.10" in " ".join(watch.daemon.report()["switches"]["old"]["notes"])


def test_a_flood_is_cut_off(sojourn, empty_switch, tmp_path, request):
    def flood(request, reply):
        return itertools.chain([b'{"result":"'], itertools.repeat(b"x" * 2**20))
    request.addfinalizer(relay_folder(empty_switch, tmp_path / "run", "upcall", flood, 0).close)
    config = {"sources": {"a": {"kind": "ovs", "run_dir": str(tmp_path / "run"), "timeout": "1h"}}}
    assert "upcall/show: the answer is larger than 64 MB" in sojourn(
        "advise", "--config", "-", stdin=json.dumps(config), status=1)


def test_a_switch_whose_queue_others_have_filled_is_named(sojourn, tmp_path):
    path = str(tmp_path / "ovs-vswitchd.1.ctl")
    with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as other:
        server.bind(path)
        server.listen(0)
        other.connect(path)
        assert "takes no more connections" in sojourn("advise", status=1)


def test_signals_do_not_wait_for_a_hung_switch_or_database(start, roomy):
    watch = Watch(start, {"ovs": roomy.folder}, timeout="1h")
    watch.until(watch.fresh, "the first figures")
    for process in (roomy.switch, roomy.database):
        process.child.send_signal(signal.SIGSTOP)
    watch.until(lambda: watch.switch("stale") == 1, "stale figures")
    watch.daemon.child.send_signal(signal.SIGHUP)
    watch.until(lambda: "reloaded" in watch.daemon.log(), "the reload")
    assert watch.switch("recommended_cores") == 2
    assert watch.daemon.stop() == 0
