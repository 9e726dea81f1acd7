"""Faulty counters, clocks that jump and disks that fail, met by the running program."""
import contextlib
import http.server
import json
import os
import re
import signal
import threading
import time
import zlib
from pathlib import Path

import pytest

from harness.process import Process, wait_for
from harness.prometheus import Stage, respond

ADVICE = 'sojourn_controller_recommended_workers{controller="pool"}'
STALE = 'sojourn_controller_stale{controller="pool"}'
BACKING_OFF = 'sojourn_actuator_state{actuator="a",state="backing_off"}'
YEAR = 365 * 86400


class Pool:
    """A controller on which a request takes 100 us, sampled every five seconds."""

    def __init__(self, workers=3):
        self.time = 1.8e9
        self.own = {"requests": 0, "busy_seconds": 0, "workers": workers}

    def sample(self, busy_workers, seconds=5):
        self.time += seconds
        self.own["requests"] += round(1e4 * busy_workers * seconds)
        self.own["busy_seconds"] += busy_workers * seconds
        return {"time": self.time, "controllers": {"pool": dict(self.own)}}

    def run(self, count, busy_workers=2.5):
        return [self.sample(busy_workers) for _ in range(count)]


def changed(samples, change):
    for sample in samples:
        change(sample, sample["controllers"]["pool"])
    return samples


def frozen(pool):
    own = dict(pool.own)
    return changed(pool.run(20), lambda sample, counts: counts.update(own))


def cheap_once(pool):
    pool.own["busy_seconds"] -= 10
    return pool.run(1)


def wrapped(pool):
    pool.own["requests"] = 2**64 - 200_000
    samples = pool.run(20)
    pool.own["requests"] %= 2**64
    return changed(samples, lambda _, own: own.update(requests=own["requests"] % 2**64))


FAULTS = {
    "frozen": frozen,
    "cheap once": cheap_once,
    "wrapped": wrapped,
    "reversed": lambda pool: pool.run(20)[::-1],
    "no workers": lambda pool: changed(pool.run(20), lambda _, own: own.pop("workers")),
    "far future": lambda pool: changed(pool.run(1), lambda sample, _: sample.update(time=4e9)),
    "set back": lambda pool: changed(pool.run(20),
                                     lambda sample, _: sample.update(time=sample["time"] - YEAR)),
}


def configuration(calm="30s", **more):
    return json.dumps({"sources": {}, "interval": "100ms", "objectives": {"latency": "1s"},
                       "advice": {"calm": calm}, **more})


def actuator(calls):
    return {"a": {"kind": "program", "controller": "pool", "max": 8, "cooldown": 0, "trial": 0,
                  "back_off": "1h",
                  "command": ["/bin/sh", "-c", 'echo "$1" >> "$0"', str(calls), "{count}"]}}


def deliver(daemon, samples):
    """Returns the advice after each."""
    advice = []
    for sample in samples:
        assert daemon.push(sample).status == 200
        advice.append(daemon.report()["controllers"]["pool"]["advice"]["recommended"]["workers"])
    return advice


def reload(daemon, path, text):
    before = daemon.log().count("reloaded")
    path.write_text(text)
    daemon.child.send_signal(signal.SIGHUP)
    daemon.wait_for(lambda: daemon.log().count("reloaded") > before, "the reload")


def test_no_fault_in_pushes_takes_a_worker_away(start, tmp_path):
    calls, pool = tmp_path / "calls", Pool()
    daemon = start("serve", config=configuration(actuator=actuator(calls)))
    for name, fault in FAULTS.items():
        assert min(deliver(daemon, pool.run(8) + fault(pool))) >= 3, name
    assert not calls.exists() or min(map(int, calls.read_text().split())) >= 3


def test_the_same_pushes_without_a_fault_do_when_the_load_drops(start, tmp_path):
    calls, pool = tmp_path / "calls", Pool()
    daemon = start("serve", config=configuration(actuator=actuator(calls)))
    assert deliver(daemon, pool.run(8) + frozen(pool) + pool.run(8, 0.5))[-1] == 1
    daemon.wait_for(lambda: calls.exists() and calls.read_text() == "1\n", "the actuator")


@pytest.mark.parametrize("name", FAULTS)
def test_replay_holds_through_a_fault_and_follows_a_later_drop(sojourn, tmp_path, name):
    def advice(samples):
        (tmp_path / "run.jsonl").write_text("".join(json.dumps(each) + "\n" for each in samples))
        report = sojourn("replay", tmp_path / "run.jsonl", "--config", tmp_path / "c", "--json")
        return report["controllers"]["pool"]["advice"]["recommended"]["workers"]
    (tmp_path / "c").write_text(configuration())
    pool = Pool()
    samples = pool.run(8) + FAULTS[name](pool)
    assert advice(samples) >= 3
    assert advice(samples + pool.run(16, 0.5)) == 1


class WallClock:
    """The wall clock of the daemons that it starts, under libfaketime."""

    def __init__(self, start, folder):
        self.start_plain, self.file = start, folder / "offset"
        self.step(0)

    def step(self, offset):
        self.offset = offset
        self.file.with_suffix(".new").write_text(f"{offset:+d}\n")
        self.file.with_suffix(".new").rename(self.file)

    def now(self):
        return time.time() + self.offset

    def start(self, *arguments, config):
        found = list(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        assert found, "libfaketime is not installed; deploy/bootstrap.sh installs it"
        with pytest.MonkeyPatch.context() as patch:
            for key, value in {"LD_PRELOAD": found[0], "FAKETIME_TIMESTAMP_FILE": self.file,
                               "FAKETIME_NO_CACHE": 1, "FAKETIME_DONT_FAKE_MONOTONIC": 1,
                               "FAKETIME_FORCE_MONOTONIC_FIX": 0}.items():
                patch.setenv(key, str(value))
            return self.start_plain(*arguments, config=config)


@pytest.fixture
def wall(start, tmp_path):
    return WallClock(start, tmp_path)


# Those with libfaketime are marked slow, since it cannot be loaded beside a sanitizer.
@pytest.mark.slow
@pytest.mark.parametrize("step", [-YEAR, -7200, 7200, YEAR])
def test_exported_times_follow_a_step_of_the_wall_clock(wall, step):
    daemon = wall.start("serve", config=configuration(advice={"stale_after": "1h"}))
    daemon.push({"controllers": {"pool": {"requests": 0}, "quiet": {"requests": 0}}})
    daemon.report()
    wall.step(step)
    daemon.push({"time": wall.now(), "controllers": {"stamped": {"requests": 0}}})
    daemon.push({"switches": {"edge": {"packets": 0}}})
    report, series = daemon.report(), daemon.metrics()
    times = {name: value for name, value in series.items() if "timestamp_seconds" in name}
    assert len(times) == 6
    times.update(edge=report["switches"]["edge"]["sample_time"], report=report["time"],
                 page=json.loads(daemon.get("/api/v1/overview"))["time"])
    assert times == pytest.approx(dict.fromkeys(times, wall.now()), abs=600)
    assert not any(value for name, value in series.items() if "_stale{" in name)


@pytest.mark.slow
@pytest.mark.parametrize("step", [-YEAR, YEAR])
def test_a_prometheus_server_is_asked_by_the_stepped_clock(wall, step, request):
    server = Stage(lambda handler: respond(handler, b'{"status":"success","data":[]}'))
    request.addfinalizer(server.stop)
    daemon = wall.start("serve", config=json.dumps({"interval": "100ms", "sources": {
        "nodes": {"kind": "prometheus", "url": server.url, "preset": "node"}}}))

    def asks_for_the_last_hour():
        starts = re.findall(r"start=(\d+)", " ".join(path for path, _ in server.requests))
        return starts and 0 < wall.now() - int(starts[-1]) < 3600
    daemon.wait_for(asks_for_the_last_hour, "a query")
    wall.step(step)
    daemon.wait_for(asks_for_the_last_hour, "a query by the new time")


def as_after_a_reboot(state):
    *lines, own, _ = state.read_text().splitlines(keepends=True)
    own = json.loads(own)
    own["clock"]["boot"] = "another"
    text = "".join(lines) + json.dumps(own) + "\n"
    state.write_text(text + '{"crc32":"%08x"}\n' % zlib.crc32(text.encode()))


@pytest.mark.slow
@pytest.mark.parametrize("running, stopped, reboot", [
    (0, YEAR, False), (0, -YEAR, False), (0, -YEAR, True), (YEAR, YEAR, True)])
def test_a_step_around_a_restart_loses_neither_advice_nor_a_pause(wall, tmp_path, running, stopped,
                                                                  reboot):
    calls, pool = tmp_path / "calls", Pool()
    flags = "serve", "--state-dir", tmp_path / "state"
    config = configuration(calm="100ms", actuator=actuator(calls))
    daemon = wall.start(*flags, config=config)
    daemon.wait_for(lambda: deliver(daemon, pool.run(1))
                    and '"setting":"3"' in "".join(map(Path.read_text, tmp_path.glob("state/*l"))),
                    "the count to be saved")
    pool.own["workers"] = 8
    daemon.wait_for(lambda: deliver(daemon, pool.run(1, 5.5)) and BACKING_OFF in daemon.metrics(),
                    "the pause")
    pool.own["workers"] = 6
    daemon.wait_for(lambda: deliver(daemon, pool.run(1, 5.9))[0] > 6
                    and "from 8 to 6" in daemon.log(), "advice for more")
    wall.step(running)
    assert daemon.stop() == 0
    wall.step(stopped)
    if reboot:
        as_after_a_reboot(tmp_path / "state/state.jsonl")

    daemon = wall.start(*flags, config=config)
    assert (daemon.metrics()[ADVICE], daemon.metrics()[STALE]) == (7, 1)
    daemon.wait_for(lambda: deliver(daemon, pool.run(1, 0.5)) == [1]
                    and BACKING_OFF in daemon.metrics(), "a reduction that must wait")
    assert not calls.exists()


def test_a_suspended_daemon_does_not_take_the_pause_for_idleness(start):
    daemon = start("serve", config=configuration(calm="1s"))
    pool, last = Pool(), [time.monotonic()]

    def unstamped(busy_workers):
        last.append(time.monotonic())
        return {"controllers": pool.sample(busy_workers, last[-1] - last[-2])["controllers"]}
    advice = []
    daemon.wait_for(lambda: advice.extend(deliver(daemon, [unstamped(2.5)]))
                    or last[-1] - last[0] > 1.2, "a calm period")
    held_up = unstamped(2.5)
    daemon.child.send_signal(signal.SIGSTOP)
    time.sleep(1.2 + 2 * max(b - a for a, b in zip(last, last[1:])))
    daemon.child.send_signal(signal.SIGCONT)
    assert min(advice + deliver(daemon, [held_up])) >= 3
    daemon.wait_for(lambda: deliver(daemon, [unstamped(0.2)]) == [1], "a real drop to count")


@pytest.fixture
def disk(tmp_path):
    """A file system of 256 kB, mounted in a namespace of its own."""
    (tmp_path / "disk").mkdir()
    # Root needs no user namespace, and gets none in a chroot.
    as_root = ["--map-root-user"] if os.geteuid() else []
    holder = Process(["unshare", *as_root, "--mount", "sh", "-c",
                      'mount -t tmpfs -o size=256k none "$0" && echo mounted && exec sleep 3600',
                      tmp_path / "disk"], tmp_path / "disk.log")
    try:
        holder.wait_for(lambda: "mounted\n" == holder.log(), "the mount")
        yield Path(f"/proc/{holder.child.pid}/root{tmp_path}/disk")
    finally:
        holder.kill()


def recorded_times(file):
    return [json.loads(line)["time"] for line in file.read_text().split("\n")[:-1]]


def test_a_full_disk_loses_nothing_that_was_on_it(start, sojourn, disk):
    def serve():
        return start("serve", "--state-dir", disk / "state", "--record", disk / "run",
                     config=configuration(interval="20ms"))
    pool, daemon = Pool(workers=2), serve()
    before = pool.run(3, 1.99)
    assert deliver(daemon, before)[-1] == 3
    assert daemon.stop() == 0
    with pytest.raises(OSError, match="No space left"):
        (disk / "filler").write_bytes(bytes(1 << 20))

    for _ in range(2):
        daemon = serve()
        assert daemon.metrics()[ADVICE] == 3
        deliver(daemon, pool.run(3, 1.99))
        daemon.wait_for(lambda: daemon.log().count("No space left") == 2, "both complaints")
        assert daemon.metrics()[STALE] == 0
        assert daemon.stop() == 0
    assert sorted(path.name for path in (disk / "state").iterdir()) == ["lock", "state.jsonl"]

    daemon = serve()
    deliver(daemon, pool.run(1, 1.99))
    daemon.wait_for(lambda: daemon.log().count("No space left") == 2, "both complaints")
    (disk / "filler").unlink()
    after = pool.run(3, 1.99)
    deliver(daemon, after)
    daemon.wait_for(lambda: "saving again" in daemon.log() and "recording again" in daemon.log(),
                    "the recovery")
    assert daemon.stop() == 0
    assert recorded_times(disk / "run") == [sample["time"] for sample in before + after]
    assert f'"time":{after[-1]["time"]:.0f}' in (disk / "state/state.jsonl").read_text()
    assert sojourn("replay", disk / "run", "--json")["controllers"]["pool"]["capacity_pps"] > 0


def bulky(moment, devices=20):
    return {"time": moment,
            "controllers": {f"c{n}": {"notes": ["x" * 200] * 4} for n in range(devices)}}


def test_a_recording_leaves_room_for_the_state(start, disk):
    daemon = start("serve", "--state-dir", disk / "state", "--record", disk / "run",
                   config=configuration())
    times = iter(range(10_000))
    daemon.wait_for(lambda: [daemon.push(bulky(next(times), 1)) for _ in range(100)]
                    and "No space" in daemon.log(), "the recording to end")
    deliver(daemon, Pool().run(2))
    assert daemon.stop() == 0
    assert '"pool"' in (disk / "state/state.jsonl").read_text()
    assert len(recorded_times(disk / "run")) > 200


def test_a_disk_that_hangs_stops_neither_the_advice_nor_the_daemons_end(start, tmp_path):
    # A write to a pipe that nobody reads stands in for it.
    (tmp_path / "state").mkdir()
    os.mkfifo(tmp_path / "state/state.jsonl.new")
    os.mkfifo(tmp_path / "run")
    daemon = start("serve", "--state-dir", tmp_path / "state", "--record", tmp_path / "run",
                   config=configuration(interval="20ms"))
    times = iter(range(10_000))
    daemon.wait_for(lambda: [daemon.push(bulky(next(times))) for _ in range(50)]
                    and "recorded: a write hangs" in daemon.log(), "the complaint")
    assert deliver(daemon, Pool(workers=2).run(3, 1.99))[-1] == 3
    with (tmp_path / "state/state.jsonl.new").open() as pipe:
        assert pipe.read().startswith('{"sojourn_state"')
    assert daemon.stop() == 0
    assert '"pool"' in (tmp_path / "state/state.jsonl").read_text()


def test_a_disk_that_trickles_costs_samples_but_not_the_daemons_end(start, tmp_path):
    os.mkfifo(tmp_path / "run")
    pipe = os.open(tmp_path / "run", os.O_RDWR | os.O_NONBLOCK)

    def trickle():
        with contextlib.suppress(BlockingIOError):
            os.read(pipe, 4096)

    daemon = start("serve", "--record", tmp_path / "run", config=configuration(interval="20ms"))
    for moment in range(500):
        daemon.push(bulky(moment))
    daemon.wait_for(lambda: trickle() or "too slow" in daemon.log(), "the complaint")
    daemon.child.terminate()
    wait_for(lambda: trickle() or daemon.child.poll() is not None, "its end")
    os.close(pipe)
    assert "gave up on" in daemon.log()


def test_an_actuator_never_meets_advice_from_before_a_reload(start, tmp_path):
    calls, pool = tmp_path / "calls", Pool(workers=8)
    daemon = start("serve", config=configuration())
    assert deliver(daemon, pool.run(9))[-1] == 3
    reload(daemon, tmp_path / "0.yaml", configuration(calm="1h", actuator=actuator(calls)))
    daemon.wait_for(lambda: deliver(daemon, pool.run(1)) == [8] and daemon.metrics().get(
        'sojourn_actuator_state{actuator="a",state="steady"}'), "the actuator's look")
    assert not calls.exists()


def test_a_controller_is_held_while_its_source_is_down_and_goes_with_it(start, tmp_path):
    class Exporter(http.server.BaseHTTPRequestHandler):
        works = True

        def do_GET(self):
            page = f'served_total{{name="pool"}} {1000 * time.monotonic():.0f}\n'.encode()
            self.send_response(200 if self.works else 500)
            self.send_header("Content-Length", str(len(page)))
            self.end_headers()
            self.wfile.write(page)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Exporter) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        source = {"kind": "exporter", "url": f"http://127.0.0.1:{server.server_port}/",
                  "controllers": {"name": "{name}", "requests": "served_total"}}
        advice = {"stale_after": "1h"}
        daemon = start("serve", config=configuration(sources={"x": source}, advice=advice))
        daemon.wait_for(lambda: daemon.metrics().get(STALE) == 0, "the controller")
        Exporter.works = False
        daemon.wait_for(lambda: daemon.metrics()[STALE] == 1, "it to go stale")
        assert daemon.metrics()[ADVICE] == 1
        reload(daemon, tmp_path / "0.yaml", configuration(advice=advice))
        daemon.wait_for(lambda: ADVICE not in daemon.metrics(), "it to go")
        server.shutdown()
