"""A running sojourn, and its HTTP interface."""
import http.client
import json
import re
from pathlib import Path
from typing import Any, Mapping, NamedTuple, Optional

from .process import Process


class Reply(NamedTuple):
    status: int
    text: str
    content_type: str


def request(address: str, path: str, body: Optional[bytes] = None,
            headers: Optional[Mapping[str, str]] = None) -> Reply:
    connection = http.client.HTTPConnection(address, timeout=30)
    try:
        connection.request("GET" if body is None else "POST", path, body, dict(headers or {}))
        reply = connection.getresponse()
        return Reply(reply.status, reply.read().decode(), reply.getheader("Content-Type", ""))
    finally:
        connection.close()


class Daemon(Process):
    """Listens on a free loopback port, and looks for Open vSwitch in `run_dir` alone."""

    def __init__(self, command: list[object], log: Path, run_dir: Path) -> None:
        super().__init__([*command, "--web.listen-address", "127.0.0.1:0"], log,
                         {"OVS_RUNDIR": str(run_dir)})
        self.address = self.wait_for(lambda: re.search(r"http://(\S+)", self.log()), "its port")[1]

    def get(self, path: str) -> str:
        reply = request(self.address, path)
        assert reply.status == 200, reply
        return reply.text

    def report(self) -> Any:
        return json.loads(self.get("/api/v1/report"))

    def metrics(self) -> dict[str, float]:
        """By series, as written: `sojourn_switch_cores{switch="vs"}`."""
        lines = self.get("/metrics").split("\n")[:-1]
        pairs = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
        series = {name: float(value) for name, value in pairs}
        assert len(series) == len(pairs), "a series stands twice"
        return series

    def push(self, sample: object, headers: Optional[Mapping[str, str]] = None) -> Reply:
        body = sample if isinstance(sample, bytes) else json.dumps(sample).encode()
        return request(self.address, "/api/v1/counters", body,
                       {"Content-Type": "application/json", **(headers or {})})
