"""Scraping a real node_exporter and querying a real Prometheus, and faults that they cannot
stage."""
import base64
import collections
import contextlib
import gzip
import json
import re
import socket
import ssl
import subprocess
import threading
import urllib.request

import bcrypt
import pytest

from harness.prometheus import Stage, node_exporter, prometheus, respond

SECRET = "s3cr3t-w0rd"
PAGE = {"switches": {"packets": "rx"}}


@pytest.fixture
def own():
    """Stops what it is given when the test ends."""
    with contextlib.ExitStack() as stack:
        def keep(server):
            stack.callback(server.stop)
            return server
        yield keep


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    return str(tmp_path / "secret")


def certificate(folder, name):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", folder / f"{name}.key", "-out",
                    folder / f"{name}.pem"], check=True, capture_output=True)
    return str(folder / f"{name}.pem"), str(folder / f"{name}.key")


def serve(start, sources, *arguments):
    return start("serve", "--interval", "100ms", "--log.level", "debug", *arguments,
                 config=json.dumps({"sources": sources}))


def complaint(daemon, source, state="down"):
    return daemon.wait_for(lambda: re.search(f"source {source} is {state}: (.*)", daemon.log()),
                           f"word of {source}")[1]


def assert_discreet(daemon):
    paths = ["/", "/metrics", "/api/v1/report", "/api/v1/network", "/api/v1/overview"]
    for text in daemon.log(), *map(daemon.get, paths):
        assert SECRET not in text


def test_prometheus_and_node_exporter_over_https(start, own, secret, tmp_path):
    cert, key = certificate(tmp_path, "server")
    stranger, _ = certificate(tmp_path, "stranger")
    hashed = bcrypt.hashpw(SECRET.encode(), bcrypt.gensalt(4)).decode()
    (tmp_path / "web.yml").write_text(json.dumps({
        "tls_server_config": {"cert_file": cert, "key_file": key},
        "basic_auth_users": {"ops": hashed}}))
    (tmp_path / "wrong").write_text("another")
    web = f"--web.config.file={tmp_path}/web.yml"
    login = {"username": "ops", "password_file": secret}
    exporter = own(node_exporter(tmp_path, web))
    name = 'rack "1"\\a.b|(é)\ufffd'
    server = own(prometheus(tmp_path, {
        "job_name": "node", "scrape_interval": "1s", "scheme": "https", "basic_auth": login,
        "tls_config": {"ca_file": cert},
        "static_configs": [{"targets": [exporter.address], "labels": {
            "instance": name.replace("\ufffd", "\n")}}]}, web))
    access = {"preset": "node", "ca_file": cert, "basic_auth": login}
    query = {"kind": "prometheus", "url": f"https://{server.address}/", **access}
    scrape = {"kind": "exporter", "url": f"https://{exporter.address}/metrics", **access}
    record = tmp_path / "record.jsonl"
    daemon = serve(start, {"queried": {**query, "select": 'job=~"no.e"', "delay": "1s"},
                           "scraped": scrape, "proc": {"kind": "linux"}}, "--record", record)
    faulty = start("serve", config=json.dumps({"sources": {
        "untrusted": {**query, "ca_file": stranger},
        "misnamed": {**query, "url": query["url"].replace("127.0.0.1", "localhost")},
        "refused": {**scrape, "basic_auth": {**login, "password_file": f"{tmp_path}/wrong"}},
        "mistaken": {**query, "select": {"job": "other"}}}}))
    assert "certificate" in complaint(faulty, "untrusted")
    assert "localhost" in complaint(faulty, "misnamed")
    assert "HTTP status 401; check" in complaint(faulty, "refused")
    assert 'no series matches node_softnet_processed_total{job="other"}' in complaint(
        faulty, "mistaken", "up")

    def history(device):
        """Its packets by the time of each sample."""
        samples = [json.loads(line) for line in record.read_text().split("\n")[:-1]]
        return {each.get("time", sample["time"]): sum(c["packets"] for c in each["cores"].values())
                for sample in samples if (each := sample["switches"].get(device))}

    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))

        def fitted():
            for _ in range(1000):
                sink.sendto(b"x", sink.getsockname())
            switches = daemon.report()["switches"]
            return len(switches) == 3 and all(
                device["capacity_pps"] for device in switches.values()) and len(history(name)) > 2
        daemon.wait_for(fitted, "three capacities")

    # Ten reads a second give nothing but the stored samples, each with its own time.
    taken = history(name)
    asked = urllib.request.Request(
        f"https://{server.address}/api/v1/query", b"query=node_softnet_processed_total[1h]",
        {"Authorization": "Basic " + base64.b64encode(f"ops:{SECRET}".encode()).decode()})
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}),
        urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=cert)))
    stored = collections.Counter()
    with opener.open(asked) as reply:
        for series in json.load(reply)["data"]["result"]:
            stored.update({time: float(value) for time, value in series["values"]})
    assert taken.items() <= stored.items()
    # Each source counts what the kernel does.
    latest = max(history("proc").values())
    for device in name, "scraped":
        daemon.wait_for(lambda: max(history(device).values()) >= latest, f"{device} to catch up")
        latest = max(history(device).values())
    daemon.wait_for(lambda: max(history("proc").values()) >= latest, "/proc to catch up")
    assert f"switches.{name}.service" in " ".join(daemon.report()["switches"][name]["notes"])
    assert_discreet(daemon)
    assert_discreet(faulty)


def test_client_certificates(start, own, tmp_path):
    cert, key = certificate(tmp_path, "both")
    (tmp_path / "web.yml").write_text(json.dumps({"tls_server_config": {
        "cert_file": cert, "key_file": key, "client_ca_file": cert,
        "client_auth_type": "RequireAndVerifyClientCert"}}))
    exporter = own(node_exporter(tmp_path, f"--web.config.file={tmp_path}/web.yml"))
    scrape = {"kind": "exporter", "url": f"https://{exporter.address}/metrics", "preset": "node",
              "ca_file": cert}
    daemon = serve(start, {"with": {**scrape, "cert_file": cert, "key_file": key},
                           "without": scrape})
    complaint(daemon, "without")
    assert daemon.wait_for(lambda: daemon.report()["switches"], "a switch").keys() == {"with"}


def test_a_token_is_sent_reread_and_never_shown(start, own, secret, tmp_path):
    def echo(handler):
        respond(handler, json.dumps({"status": "error", "error": handler.headers["Authorization"]
                                     .removeprefix("Bearer ")}).encode(), 422)
    stage = own(Stage(echo))
    access = {"url": stage.url, "bearer_token_file": secret, **PAGE}
    daemon = serve(start, {
        "query": {"kind": "prometheus", **access, "headers": {"X-Scope-OrgID": "tenant"}},
        "basic": {"kind": "prometheus", "url": stage.url, **PAGE,
                  "basic_auth": {"username": "ops", "password_file": secret}},
        "header": {"kind": "prometheus", "url": stage.url, **PAGE,
                   "headers": {"Authorization": f"Bearer {SECRET}"}},
        "scrape": {"kind": "exporter", **access, "url": f"{stage.url}/metrics?key={SECRET}"}})
    for source in "query", "basic", "header":
        assert "withheld" in complaint(daemon, source)
    assert complaint(daemon, "scrape") == f"{stage.url}/metrics: HTTP status 422"
    assert_discreet(daemon)

    def sent(token):
        return any(headers.get("X-Scope-OrgID") == "tenant" and
                   headers["Authorization"] == f"Bearer {token}" for _, headers in stage.requests)
    assert sent(SECRET)
    (tmp_path / "secret").write_text("rotated")
    daemon.wait_for(lambda: sent("rotated"), "the new token")
    (tmp_path / "secret").write_text(f"{SECRET}\nX-Extra: 1")
    daemon.wait_for(lambda: "the secret alone, on one line" in daemon.log(), "the refusal")
    assert_discreet(daemon)


def test_a_short_header_hides_no_message(start, own):
    stage = own(Stage(lambda h: respond(h, b'{"status":"error","error":"over 1000"}', 422)))
    daemon = serve(start, {"query": {"kind": "prometheus", "url": stage.url, **PAGE,
                                     "headers": {"X-Scope-OrgID": "1"}}})
    assert "over 1000" in complaint(daemon, "query")


def test_two_hosts_in_one_source_are_not_mixed(start, own):
    stage = own(Stage(lambda h: respond(h, b'rx{dev="lo"} 1\nrx{dev="%s"} 1\n' % h.path.encode())))
    pages = {"kind": "exporter", "url": [f"{stage.url}/a", f"{stage.url}/b"]}
    daemon = serve(start, {
        "mixed": {**pages, "switches": {"packets": 'rx{dev="lo"}'}},
        "apart": {**pages, "switches": {"name": "{dev}", "packets": 'rx{dev!="lo"}'}}})
    assert "give each host a source of its own" in complaint(daemon, "mixed")
    assert daemon.wait_for(lambda: daemon.report()["switches"], "switches").keys() == {"/a", "/b"}


def test_faulty_servers(start, own, monkeypatch):
    elsewhere = own(Stage(lambda handler: respond(handler, b"rx 1\n")))
    for name in "http_proxy", "all_proxy":
        monkeypatch.setenv(name, elsewhere.url)
    for name in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(name, raising=False)
    ended = threading.Event()
    packed = gzip.compress(b"#\n" * 2**20)
    answers = {
        "moved": lambda h: respond(h, b"", 302, {"Location": elsewhere.url}),
        "large": lambda h: respond(h, packed, 200, {"Content-Encoding": "gzip"}),
        "cut": lambda h: respond(h, b"rx 12", 200, {"Content-Length": "99"}),
        "html": lambda h: respond(h, b"<html>"),
        "partial": lambda h: respond(h, b'{"status":"success","isPartial":true,"data":[]}'),
        "slow": lambda h: ended.wait(),
        "stuck": lambda h: ended.wait()}
    stage = own(Stage(lambda handler: answers[handler.path.split("/")[1]](handler)))
    sources = {name: {"kind": "exporter", "url": f"{stage.url}/{name}", "max_megabytes": 1, **PAGE}
               for name in answers}
    sources["slow"]["timeout"] = "200ms"
    sources["stuck"]["timeout"] = "1h"
    sources["partial"]["kind"] = "prometheus"
    sources["wrong"] = {**sources["html"], "kind": "prometheus"}
    try:
        daemon = start("serve", config=json.dumps({"sources": sources}))
        for name, cause in {"moved": "redirects are not followed", "large": "max_megabytes, 1",
                            "cut": "bytes", "html": "line 1 is not in Prometheus's text",
                            "partial": "only part", "slow": "within 0.2 s",
                            "wrong": "not the JSON of a Prometheus server"}.items():
            assert cause in complaint(daemon, name)
        daemon.wait_for(lambda: "/stuck" in dict(stage.requests), "the request that hangs")
        assert not elsewhere.requests and not daemon.report()["switches"]
        assert daemon.stop() == 0
    finally:
        ended.set()


def test_the_exporter_example(root, start, own):
    page = (b'ovs_pmd_rx_packets{numa="0",cpu="2"} 5\n'
            b'ovs_interface_rx_packets{interface="phy0",type="dpdk"} 5\n'
            b'ovs_interface_rx_packets{interface="vhu-test1",type="dpdkvhostuserclient"} 5\n'
            b'of_packet_ins_total{dp_id="0x1",dp_name="sw1"} 3.0\n')
    stage = own(Stage(lambda handler: respond(handler, b"" if "9303" in handler.path else page)))
    text = (root / "configs/sources/exporter.yaml").read_text()
    daemon = start("serve", config=text.replace("http://localhost:", stage.url + "/"))
    daemon.wait_for(lambda: "compute-1" in daemon.report()["switches"], "the host")
    assert daemon.report()["switches"]["compute-1"]["ports"].keys() == {"phy0"}
    assert "sw1 is left out: no series counts its packets" in complaint(daemon, "campus", "up")


@pytest.mark.parametrize("entry, message", [
    (f"url: 'http://ops:{SECRET}@h', preset: node", "url: a URL cannot hold a user or a password"),
    ("url: 'h:9090', preset: node", "url: expected a URL such as"),
    ("url: 'http://h/api/v1/query', preset: node", "without /api/v1"),
    ("url: 'http://h', ca_file: x, preset: node", "must begin with https://"),
    (f"url: 'http://h', basic_auth: {{password: {SECRET}}}", "password: unknown key"),
    (f"url: 'http://h', headers: {{Authorization Bearer {SECRET}}}", "each header as Name: value"),
    ("url: 'http://h'", "name a 'preset'"),
    ("url: 'http://h', preset: nod", "did you mean 'node'?"),
    ("url: 'http://h', preset: node, select: job=node", "select: a label's value stands in quotes"),
    ("url: 'http://h', preset: node, select: 'cpu=~\"\\d\"'", "write [0-9]"),
    ("url: 'http://h', preset: node, switches: {name: {host}}", "put it in quotes"),
    ("url: 'http://h', preset: node, switches: {cores: {pakets: a}}",
     "bad.yaml:2: sources.s.switches.cores.pakets: unknown key; did you mean 'packets'?"),
    ("url: 'http://h', switches: {packets: 'rate(a[1m])'}", "no PromQL function"),
    ("url: 'http://h', switches: {packets: 5}", "needs a metric"),
    ("url: 'http://h', switches: {misses: a}", "map 'packets'"),
])
def test_mistakes_are_named(sojourn, tmp_path, entry, message):
    (tmp_path / "bad.yaml").write_text(f"sources:\n  s: {{kind: prometheus, {entry}}}\n")
    error = sojourn("check", tmp_path / "bad.yaml", status=2)
    assert message in error and SECRET not in error
