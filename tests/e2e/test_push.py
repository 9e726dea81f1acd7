"""Pushed counters, the HTTP interface and the metrics' names."""
import json
import os
import random
import re
import socket

import pytest

from harness.daemon import request

START = 1_800_000_000


def exponential_samples(rate, miss, switch_time, controller_time, count, seconds=5):
    """The counters of a FIFO switch and its controller, with every service time drawn."""
    draw = random.Random(1)
    edge = dict.fromkeys(("packets", "misses", "busy_seconds", "busy_seconds_squared"), 0)
    ctl = dict.fromkeys(("requests", "busy_seconds", "busy_seconds_squared"), 0)

    def serve(counters, mean):
        time = draw.expovariate(1 / mean)
        counters["busy_seconds"] += time
        counters["busy_seconds_squared"] += time * time

    clock = 0
    for index in range(count):
        while clock < index * seconds:
            clock += draw.expovariate(rate)
            edge["packets"] += 1
            serve(edge, switch_time)
            if draw.random() < miss:
                edge["misses"] += 1
                ctl["requests"] += 1
                serve(ctl, controller_time)
                serve(edge, switch_time)
        yield {"time": START + index * seconds, "switches": {"edge": {**edge, "controller": "ctl"}},
               "controllers": {"ctl": {**ctl, "workers": 1}}}


@pytest.mark.parametrize("rate, miss", [(8000, 0.04), (12000, 0.2), (2000, 1)])
def test_pushed_counters_give_mahmoods_closed_form(start, sojourn, rate, miss):
    switch_time, controller_time = 45.9e-6, 240e-6
    daemon = start("serve")
    for sample in exponential_samples(rate, miss, switch_time, controller_time, 7):
        assert daemon.push(sample).status == 200
    expected = ((1 + miss) / (1 / switch_time - (1 + miss) * rate)
                + miss / (1 / controller_time - miss * rate))
    latency = daemon.report()["switches"]["edge"]["latency_seconds"]
    print(f"error {latency / expected - 1:+.2%}")
    assert latency == pytest.approx(expected, rel=0.05)
    exported = daemon.metrics()['sojourn_switch_predicted_latency_seconds{switch="edge"}']
    assert exported == pytest.approx(latency)
    fitted = sojourn("predict", "-", "--json", stdin=daemon.get("/api/v1/network"))
    assert fitted["switches"]["edge"]["latency_seconds"] == pytest.approx(latency)


@pytest.mark.parametrize("sample, field", [
    ({"switches": {"new": {"packets": 1}, "edge": {"packets": -1}}}, "switches.edge.packets"),
    ({"switches": {"new": {}}, "controllers": {"c": {"request": 1}}}, "controllers.c.request"),
    ({"time": "noon"}, "time"),
    (b'{"switches": {"new": {"packets": NaN}}}', "switches.new.packets")])
def test_a_bad_push_names_the_field_and_changes_nothing(start, tmp_path, sample, field):
    daemon = start("serve", "--record", tmp_path / "pushes.jsonl")
    reply = daemon.push(sample)
    assert (reply.status, json.loads(reply.text)["field"]) == (400, field)
    assert daemon.push({"switches": {"good": {"packets": 0}}}).status == 200
    assert set(daemon.report()["switches"]) == {"good"}
    daemon.stop()
    assert len((tmp_path / "pushes.jsonl").read_text().splitlines()) == 1


def everything(step):
    """One of each kind of device, the polling switch with a hot queue."""
    core = {"packets": 2.7e6 * step, "batches": 3e5 * step, "busy_seconds": 0.999 * step}
    return {
        "time": START + step,
        "switches": {
            "vs": {"cores": {"1": core}, "ports": {"in0": {"ring": 512}}},
            "tor": {"packets": 480 * step, "busy_seconds": 0.48 * step},
            "edge": {"packets": 8000 * step, "misses": 320 * step, "busy_seconds": 0.38 * step,
                     "controller": "ctl"}},
        "controllers": {"ctl": {"requests": 320 * step, "busy_seconds": 0.077 * step}}}


def test_the_metrics_match_the_golden_file(start, root, promtool):
    daemon = start("serve", config="switches: {tor: {kind: buffered, buffers: {shared: 12}}}")
    daemon.wait_for(lambda: "no ovs-vswitchd" in daemon.get("/"), "the first read")
    for step in range(3):
        assert daemon.push(everything(step)).status == 200
    daemon.report()
    reply = request(daemon.address, "/metrics")
    assert reply.content_type.startswith("text/plain; version=0.0.4")
    promtool(reply.text)
    names = re.sub(r'version="[^"]*"', 'version=""', re.sub(r"(?m)^(\w.*) \S+$", r"\1", reply.text))
    golden = root / "tests/data/metrics.golden"
    if os.environ.get("UPDATE_GOLDEN"):
        golden.write_text(names)
    assert names == golden.read_text()
    manual = (root / "docs/metrics.md").read_text()
    assert [name for name in re.findall(r"# TYPE (\w+)", names) if f"`{name}`" not in manual] == []


def test_before_evidence_only_the_present_allocation_is_exported(start):
    daemon = start("serve", config="sources: {}")
    daemon.push({"switches": {"vs": {"cores": {"1": {"packets": 9}, "2": {"packets": 9}}}}})
    assert daemon.report()["switches"]["vs"]["latency_seconds"] is None
    assert {name.split("{")[0]: value for name, value in daemon.metrics().items()
            if name.startswith("sojourn_switch") and "timestamp" not in name} == {
        "sojourn_switch_cores": 2, "sojourn_switch_recommended_cores": 2, "sojourn_switch_stale": 0}


def test_a_switch_that_stops_pushing_goes_stale(start):
    daemon = start("serve", "--interval", "100ms", config="advice: {stale_after: 300ms}")
    daemon.push(everything(0))
    daemon.wait_for(lambda: daemon.metrics().get('sojourn_switch_stale{switch="vs"}'), "stale")
    assert daemon.metrics()['sojourn_source_up{source="push"}'] == 0


def test_odd_names_stay_text(start, sojourn, promtool):
    name = '<script>"é\\ #: {x}'
    daemon = start("serve")
    for step in range(2):
        daemon.push({"time": START + step,
                     "switches": {name: {"packets": 100 * step, "busy_seconds": step / 4}}})
    assert list(daemon.report()["switches"]) == [name]
    assert "<script>" not in daemon.get("/")
    promtool(daemon.get("/metrics"))
    fitted = daemon.get("/api/v1/network")
    assert name in sojourn("predict", "-", "--json", stdin=fitted)["switches"]


def test_routes(start):
    address = start("serve").address
    for path, status in {"/": 200, "/-/healthy": 200, "/-/ready": 200, "/metrics?x=1": 200,
                         "/api/v1/counters": 405, "/nothing": 404}.items():
        assert request(address, path).status == status, path
    assert request(address, "/metrics", b"").status == 405
    assert request(address, "/api/v1/counters", b" " * (17 << 20)).status == 413
    assert request(address, "/", headers={"X": "x" * 20000}).status == 431


def test_a_client_that_stalls_holds_up_no_other(start):
    daemon = start("serve")
    host, port = daemon.address.split(":")
    with socket.create_connection((host, int(port)), timeout=30) as slow:
        slow.sendall(b"POST /api/v1/counters HTTP/1.1\r\nExpect: 100-continue\r\n"
                     b"Content-Length: 2\r\n\r\n")
        assert slow.recv(100).startswith(b"HTTP/1.1 100")
        assert daemon.get("/-/healthy") == "ok\n"
        slow.sendall(b"{}GET /-/ready HTTP/1.1\r\nConnection: close\r\n\r\n")
        assert slow.makefile().read().count("HTTP/1.1 200") == 2


def test_web_pages_and_strangers_cannot_push(start, tmp_path):
    (tmp_path / "token").write_text("open sesame\n")
    daemon = start("serve", config=f"web: {{token_file: {tmp_path}/token}}")
    bearer = {"Authorization": "Bearer open sesame"}
    assert daemon.push({}).status == 401
    assert daemon.push({}, {"Authorization": "Bearer open"}).status == 401
    assert daemon.push({}, {**bearer, "Origin": "http://example.org"}).status == 403
    assert request(daemon.address, "/metrics", headers={"Host": "example.org"}).status == 403
    assert daemon.push({}, bearer).status == 200


def test_a_recording_goes_on_after_a_torn_line(start, sojourn, tmp_path):
    recording = tmp_path / "pushes.jsonl"
    recording.write_text(json.dumps(everything(0)) + '\n{"time":18')
    assert sojourn("replay", recording, "--json")["switches"]["edge"]["arrivals_pps"] is None
    daemon = start("serve", "--record", recording)
    daemon.push(everything(1))
    assert daemon.stop() == 0
    assert sojourn("replay", recording, "--json")["switches"]["edge"]["arrivals_pps"] == 8000


def test_a_full_disk_stops_the_recording_only(start):
    daemon = start("serve", "--record", "/dev/full")
    daemon.push(everything(0))
    daemon.wait_for(lambda: "No space left" in daemon.log(), "the error")
    assert "edge" in daemon.report()["switches"]


def test_start_up_errors(start, sojourn, tmp_path):
    taken = start("serve").address
    assert "Address already in use" in sojourn("serve", "--web.listen-address", taken, status=1)
    notes = tmp_path / "notes.txt"
    notes.write_text("not a recording\n")
    assert "is not a recording" in sojourn("serve", "--record", notes, "--web.listen-address",
                                           "127.0.0.1:0", status=2)
    assert notes.read_text() == "not a recording\n"
