"""TLS, the token, and what a web page can and cannot do."""
import base64
import http.client
import json
import re
import signal
import socket
import ssl
import subprocess
from urllib.parse import quote

import pytest

from harness.daemon import request
from harness.process import Process, wait_for
from harness.prometheus import prometheus

TOKEN = "s3cret:of-the-day"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def certify(folder, name):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=t",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key",
                    "-out", f"{name}.pem"], cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.pem", folder / f"{name}.key"


def password(text):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{text}".encode()).decode()}


@pytest.fixture
def locked(tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\r\n", encoding="utf-16")
    return f"sources: {{}}\nweb:\n  token_file: {tmp_path}/token\n  token_for_reads: true\n"


@pytest.fixture
def secure(program, locked, tmp_path):
    cert, key = certify(tmp_path, "own")
    (tmp_path / "tls.yaml").write_text(f"{locked}  cert_file: {cert}\n  key_file: {key}\n")
    daemon = Process([program, "serve", tmp_path / "tls.yaml", "--log.level", "debug",
                      "--web.listen-address", "127.0.0.1:0"], tmp_path / "tls.log")
    try:
        found = daemon.wait_for(lambda: re.search(r"https://(\S+)", daemon.log()), "its port")
        daemon.address = found[1]
        yield daemon
    finally:
        assert daemon.stop() == 0, daemon.log()
    assert TOKEN not in daemon.log()


def connect(daemon, ca_file):
    return http.client.HTTPSConnection(daemon.address, timeout=30,
                                       context=ssl.create_default_context(cafile=ca_file))


def call(connection, path, body=None):
    connection.request("GET" if body is None else "POST", path, body, BEARER)
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def test_tls_carries_large_pushes_and_tells_plain_clients(secure, tmp_path):
    host, port = secure.address.split(":")
    with socket.create_connection((host, int(port))) as broken:
        broken.sendall(b"\x16\x03\x01\x00\x05hello")
    connection = connect(secure, tmp_path / "own.pem")
    sample = {"switches": {f"switch-{n}": {"packets": n} for n in range(300)}}
    assert call(connection, "/api/v1/counters", json.dumps(sample) + " " * 200_000)[0] == 200
    wait_for(lambda: len(json.loads(call(connection, "/api/v1/report")[1])["switches"]) == 300,
             "the push")
    plain = request(secure.address, "/-/healthy")
    assert (plain.status, "use https://" in plain.text) == (400, True)


def test_sighup_takes_a_new_certificate_but_not_half_of_one(secure, tmp_path):
    def hang_up(outcome):
        secure.child.send_signal(signal.SIGHUP)
        secure.wait_for(lambda: outcome in secure.log(), outcome)

    old = (tmp_path / "own.pem").rename(tmp_path / "old.pem")
    kept = connect(secure, old)
    assert call(kept, "/metrics")[0] == 200
    cert, key = certify(tmp_path, "next")
    (tmp_path / "own.pem").write_bytes(cert.read_bytes())
    hang_up("own.key: expected the key of")
    assert call(connect(secure, old), "/metrics")[0] == 200
    key.rename(tmp_path / "own.key")
    hang_up("reloaded")
    assert call(connect(secure, cert), "/metrics")[0] == call(kept, "/metrics")[0] == 200
    with pytest.raises(ssl.SSLCertVerificationError):
        call(connect(secure, old), "/metrics")
    (tmp_path / "tls.yaml").write_text("sources: {}")
    hang_up("only with a restart")


def test_the_plugins_courier_gets_through(secure, root, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(root / "deploy/os-ken/sojourn_osken")
    from courier import Courier
    courier = Courier({"url": f"https://{secure.address}", "controller": "c", "timeout": 30,
                       "ca_file": str(tmp_path / "own.pem"), "token_file": str(tmp_path / "token")})
    sample = b'{"controllers": {"c": {"requests": 0, "workers": 3}}}'
    wait_for(lambda: "report" in courier.answer(sample), "a report")


@pytest.mark.slow
def test_prometheus_gets_through(secure, tmp_path):
    (tmp_path / "plain-token").write_text(TOKEN + "\n")
    server = prometheus(tmp_path, {
        "job_name": "sojourn", "scrape_interval": "200ms", "scheme": "https",
        "tls_config": {"ca_file": str(tmp_path / "own.pem")},
        "authorization": {"credentials_file": str(tmp_path / "plain-token")},
        "static_configs": [{"targets": [secure.address]}]})
    try:
        query = "/api/v1/query?query=" + quote("sojourn_build_info")
        server.wait_for(lambda: "version" in request(server.address, query).text, "a scrape")
    finally:
        server.kill()


def test_bad_settings_name_the_cause(sojourn, tmp_path):
    cert, key = certify(tmp_path, "own")
    subprocess.run(["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:word",
                    "-out", tmp_path / "shut.key"], check=True)
    for web, cause in [(f"cert_file: {cert}", "'key_file' is missing"),
                       (f"cert_file: {key}, key_file: {key}", "expected a certificate"),
                       (f"cert_file: {cert}, key_file: {tmp_path}/none", "none: cannot be read"),
                       (f"cert_file: {cert}, key_file: {tmp_path}/shut.key", "a passphrase"),
                       ("token_for_reads: true", "needs web.token_file")]:
        assert cause in sojourn("serve", "-", "--web.listen-address", "127.0.0.1:0",
                                stdin=f"{{sources: {{}}, web: {{{web}}}}}", status=2)


def test_check_warns_of_a_token_that_serve_would_refuse_and_does_not_repeat_it(sojourn, tmp_path):
    (tmp_path / "two").write_text("s3cr3t\nmore")
    for path, cause in ("s3cr3t", "names no file"), (tmp_path / "two", "alone, on one line"):
        assert "valid" in sojourn("check", "-", stdin=f"web: {{token_file: {path}}}")
        assert cause in sojourn.warnings and "s3cr3t" not in sojourn.warnings


def test_reads_can_need_the_token(start, locked):
    daemon = start("serve", config=locked)
    for path in ("/", "/metrics", "/api/v1/report", "/api/v1/overview", "/assets/app.js"):
        for wrong in ({}, password(""), password(TOKEN[:-1]), {"Authorization": "Basic *"},
                      {"Authorization": "Bearer "}, {"Authorization": f"Bearer {TOKEN}{TOKEN}"}):
            assert request(daemon.address, path, headers=wrong).status == 401
        for right in (BEARER, password(TOKEN), {"Authorization": f"bearer {TOKEN}"}):
            reply = request(daemon.address, path, headers=right)
            assert (reply.status, TOKEN in reply.text) == (200, False)
    assert daemon.get("/-/ready") == daemon.get("/-/healthy") == "ok\n"
    assert request(daemon.address, "/-/../metrics").status == 404
    assert daemon.push({}, password(TOKEN)).status == 401


def test_programs_push_with_any_type_and_browsers_with_none(start):
    address = start("serve", config="sources: {}").address
    page = {"Referer": "http://127.0.0.1/page"}
    for headers, status in [({}, 200),
                            ({"Content-Type": "application/x-www-form-urlencoded"}, 200),
                            ({"Content-Type": "text/plain", "Sec-Fetch-Mode": "cors"}, 200),
                            ({"Content-Type": "Application/JSON; charset=utf-8", **page}, 200),
                            ({"Content-Type": "text/plain", **page}, 415),
                            ({"Content-Type": "multipart/form-data; boundary=x"}, 415),
                            ({"Content-Type": "application/json", "Origin": "null"}, 403),
                            ({"Sec-Fetch-Site": "same-site"}, 403)]:
        assert request(address, "/api/v1/counters", b"{}", headers).status == status, headers


def test_other_sites_may_link_and_frame_but_not_read(start):
    address = start("serve", config="sources: {}").address
    for path, site, mode, dest, status in [
            ("/metrics", "cross-site", "no-cors", "script", 403),
            ("/api/v1/report", "same-site", "cors", "empty", 403),
            ("/api/v1/what-if", "cross-site", "navigate", "iframe", 403),
            ("/api/v1/report", "same-origin", "cors", "empty", 200),
            ("/", "cross-site", "navigate", "document", 200),
            ("/", "same-site", "navigate", "iframe", 200)]:
        headers = {"Sec-Fetch-Site": site, "Sec-Fetch-Mode": mode, "Sec-Fetch-Dest": dest}
        assert request(address, path, headers=headers).status == status, (path, site)


def test_a_rebound_name_cannot_read_a_daemon_on_every_address(program, tmp_path):
    (tmp_path / "all.yaml").write_text("sources: {}")
    daemon = Process([program, "serve", tmp_path / "all.yaml", "--web.listen-address", ":0"],
                     tmp_path / "all.log")
    # What is left of a browser's headers after a script has changed all that it may.
    page = {"User-Agent": "curl/8", "Connection": "keep-alive"}

    def status(host, headers):
        return request(f"127.0.0.1:{port}", "/metrics", headers={"Host": host, **headers}).status
    try:
        port = daemon.wait_for(lambda: re.search(r"http://\S+:(\d+)", daemon.log()), "its port")[1]
        for host in ("rebound.example", "Rebound.Example.:80", "127.0.0.1.rebound.example",
                     "localhost.rebound.example"):
            assert status(host, page) == status(host, {"User-Agent": "Mozilla/5.0"}) == 403
            assert status(host, {"User-Agent": "Prometheus/2.42.0"}) == 200
        for host in ("localhost:8080", "[::1]:80", "192.0.2.1", "node7", "sojourn.monitoring.svc",
                     "sojourn.monitoring.svc.cluster.local:19470"):
            assert status(host, page) == 200
        (tmp_path / "all.yaml").write_text('{sources: {}, web: {hosts: ["*.ops.example"]}}')
        daemon.child.send_signal(signal.SIGHUP)
        daemon.wait_for(lambda: "reloaded" in daemon.log(), "the reload")
        assert (status("a.ops.example", page), status("stops.example", page)) == (200, 403)
    finally:
        assert daemon.stop() == 0, daemon.log()


def test_a_proxy_may_pass_its_own_name_to_loopback(start, sojourn):
    address = start("serve", config="{sources: {}, web: {hosts: [Ops.example]}}").address
    for host, status in [("ops.example:443", 200), ("other.example", 403), ("node7", 403)]:
        assert request(address, "/", headers={"Host": host}).status == status
    assert ":1: web.hosts.0: expected a name" in sojourn(
        "check", "-", stdin="web: {hosts: ['https://ops.example']}", status=2)
