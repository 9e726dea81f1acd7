"""Bridges' ids and packet-ins, the kernel datapath, and hosts that have both datapaths."""
import json
import re
import socketserver
import struct
import threading
import time
from pathlib import Path

import pytest

from harness.ovs import BURST, PACKET

DATA = Path(__file__).resolve().parents[1] / "data/ovs"


@pytest.fixture
def record(start, tmp_path):
    """Starts a daemon, and gives a function that awaits a new sample which meets a condition."""
    def begin(run_dir, config=None):
        file = tmp_path / "recording.jsonl"
        daemon = start("serve", "--interval", 0.2, "--record", file, run_dir=run_dir, config=config)

        def lines():
            return file.read_text().split("\n")[:-1] if file.exists() else []

        def sample(condition=lambda switches: True):
            begun = len(lines()) + 1

            def fresh():
                last = lines()[begun:][-1:]
                return last and condition(json.loads(last[0])["switches"]) and json.loads(last[0])
            # A read of flows is followed by a rest 200 times as long, even on a busy machine.
            return daemon.wait_for(fresh, "the sample", 400)
        return daemon, sample
    return begin


def ofctl(ovs, command, bridge, *arguments):
    return ovs.run("ovs-ofctl", "-O", "OpenFlow13,OpenFlow14", command, bridge, *arguments)


def add_bridge(ovs, name, datapath_type, number):
    ovs.vsctl(f"add-br {name} -- set Bridge {name} datapath_type={datapath_type}"
              f" other_config:datapath-id={number:016X}"
              f" -- add-port {name} {name}p -- set Interface {name}p type=dummy")


def misses(count, name="ovs"):
    return lambda switches: switches[name].get("misses") == count


def test_packet_ins_are_the_table_miss_flows_of_every_bridge(ovs, record):
    add_bridge(ovs, "br1", "dummy", 0xAB)
    ovs.vsctl("set Bridge br0 other_config:datapath-id=0000000000000001"
              " -- set Bridge br1 protocols=OpenFlow14")
    daemon, sample = record(ovs.folder)
    ovs.inject()
    device = sample()["switches"]["ovs"]
    assert device["datapath_ids"] == ["0000000000000001", "00000000000000ab"]
    assert "misses" not in device  # NORMAL matches everything, but asks no controller.

    for bridge, flow in (("br0", "priority=0,actions=goto_table:3"),
                         ("br0", "table=3,priority=0,actions=controller"),
                         ("br0", "priority=9,in_port=p1,actions=controller"),
                         ("br1", "priority=0,actions=controller")):
        ofctl(ovs, "add-flow", bridge, "reset_counts," + flow)
    ovs.appctl("revalidator/purge")
    first = sample(lambda switches: "misses" in switches["ovs"])["switches"]["ovs"]["misses"]
    ovs.inject()
    ovs.appctl("netdev-dummy/receive", "p1", PACKET)
    ovs.appctl("netdev-dummy/receive", "br1p", PACKET, PACKET)
    sample(misses(first + BURST + 2))

    ovs.vsctl("del-br br1")
    ofctl(ovs, "del-flows", "br0", "table=3")
    ofctl(ovs, "add-flow", "br0", "table=3,priority=0,actions=controller")
    ovs.appctl("revalidator/purge")
    sample()
    ovs.inject()
    assert len(sample(misses(first + 2 * BURST + 2))["switches"]["ovs"]["datapath_ids"]) == 1
    assert daemon.report()["switches"]["ovs"]["miss_ratio"] is not None


def test_reading_a_large_bridge_lists_few_flows_and_changes_nothing(ovs, record, tmp_path):
    flows = [f"ip,nw_dst=10.0.{i >> 8}.{i & 255},actions=drop" for i in range(11000)]
    (tmp_path / "flows").write_text("\n".join([*flows, "cookie=7,priority=0,actions=controller"]))
    ofctl(ovs, "add-flows", "br0", "--bundle", str(tmp_path / "flows"))
    ovs.appctl("vlog/set", "vconn:console:dbg")
    log_start = len(ovs.switch.log())
    _, sample = record(ovs.folder)
    sample(misses(0))
    # Traffic must go on: one burst between two reads of the flows shows only in later misses.
    sample(lambda switches: switches["ovs"].get("misses", 0) > 0 or ovs.inject())
    log = ovs.switch.log()[log_start:]
    assert set(re.findall(r"received: (OF\w+|NX\w+)", log)) == {
        "OFPT_HELLO", "OFPST_TABLE", "OFPST_AGGREGATE", "OFPST_FLOW"}
    assert re.search(r"OFPST_FLOW request.* table=0 out_port=CONTROLLER", log)
    assert "nw_dst" not in log and "WARN" not in log


class HugeBridge(socketserver.BaseRequestHandler):
    """A management socket that claims a million flows in table 0, none of them to a controller."""

    def handle(self):
        with self.request.makefile("rb") as stream:
            while header := stream.read(8):
                body = stream.read(struct.unpack("!2xH4x", header)[0] - 8)
                if header[1] == 18:
                    kind = {1: "flows", 2: "count", 3: "tables"}[body[1]]
                    self.server.asked.add(kind)
                    entries = {"flows": b"", "count": bytes(24),
                               "tables": struct.pack("!4xI16x", 10**6)}[kind]
                    self.request.sendall(struct.pack("!BBHIH6x", 4, 19, 16 + len(entries), 1,
                                                     body[1]) + entries)


@pytest.mark.parametrize("setting, asked, note", [
    ("never", set(), "^$"), ("auto", {"tables"}, "table_miss: always.*switches.ovs.miss"),
    ("always", {"tables", "count", "flows"}, "no table-miss flow")])
def test_a_million_flows_are_walked_only_on_request(ovs, record, setting, asked, note):
    ovs.vsctl(f"set-controller br0 unix:{ovs.folder}/br0.controller")
    (ovs.folder / "br0.mgmt").unlink()
    with socketserver.UnixStreamServer(str(ovs.folder / "br0.mgmt"), HugeBridge) as server:
        server.asked = set()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        _, sample = record(ovs.folder, f"sources: {{ovs: {{kind: ovs, table_miss: {setting}}}}}")
        notes = sample()["switches"]["ovs"].get("notes", [])
        server.shutdown()
    assert server.asked == asked
    assert re.search(note, " ".join(notes))


def test_packet_ins_that_cannot_be_counted_name_the_key(ovs, record, tmp_path):
    ovs.vsctl(f"set-controller br0 unix:{ovs.folder}/br0.controller")
    _, sample = record(ovs.folder)
    assert re.search("no table-miss flow.*state switches.ovs.miss",
                     sample()["switches"]["ovs"]["notes"][0])
    ovs.vsctl("set Bridge br0 protocols=OpenFlow10")
    sample(lambda switches: "neither OpenFlow 1.3" in switches["ovs"]["notes"][0])
    assert "version negotiation failed" not in ovs.switch.log()


def test_without_pmds_the_main_thread_is_the_switch(empty_switch, record):
    ovs = empty_switch
    add_bridge(ovs, "br1", "dummy", 1)
    ofctl(ovs, "add-flow", "br1", "priority=0,actions=controller")
    daemon, _ = record(ovs.folder, "switches: {ovs: {kind: fifo, service: {time: 5us}}}")

    def counted():
        ovs.appctl("netdev-dummy/receive", "br1p", PACKET)
        report = daemon.report()["switches"]["ovs"]
        return report if report["miss_ratio"] and report["arrivals_pps"] else None
    assert daemon.wait_for(counted, "the miss ratio")["capacity_pps"] > 0.99e5


def test_a_host_with_both_datapaths_has_two_switches(empty_switch, record):
    """The dummy `system` datapath counts as the kernel's does, but its handlers stay idle."""
    ovs = empty_switch
    ovs.switch.stop()
    ovs.launch(system=True)
    ovs.add_ports()
    add_bridge(ovs, "brk", "system", 2)
    _, sample = record(ovs.folder)
    ovs.inject()
    for _ in range(5):
        ovs.appctl("netdev-dummy/receive", "brkp", PACKET)
    last = sample(lambda switches: switches["ovs-kernel"]["packets"] == 5)
    kernel = last["switches"]["ovs-kernel"]
    assert last["switches"]["ovs"]["cores"]["1"]["packets"] == BURST
    assert (kernel["controller"], kernel["datapath_ids"]) == ("ovs-handlers", [f"{2:016x}"])
    assert kernel["misses"] == last["controllers"]["ovs-handlers"]["requests"] >= 1
    assert kernel["flow_limit"] >= 1000

    ovs.appctl("revalidator/purge")  # Or the new flow inherits the cached one's last packets.
    ofctl(ovs, "add-flow", "brk", "priority=1,actions=controller")
    ovs.appctl("netdev-dummy/receive", "brkp", PACKET, PACKET, PACKET)
    assert "controller" not in sample(misses(3, "ovs-kernel"))["switches"]["ovs-kernel"]


class KernelHost(socketserver.ThreadingUnixStreamServer):
    """Answers as a host with only the kernel datapath. One of its three handler threads spends
    real CPU time on upcalls, of which it counts one for every `COST` seconds."""
    COST = 20e-6
    daemon_threads = True

    def __init__(self, folder, mode):
        super().__init__(str(folder / "ovs-vswitchd.1.ctl"), None)
        self.mode = mode
        self.served = 0
        self.done = threading.Event()
        self.threads = [threading.Thread(target=self.handle_upcalls, args=(n,)) for n in (1, 2, 3)]
        self.threads.append(threading.Thread(target=self.serve_forever, args=(0.05,)))
        for thread in self.threads:
            thread.start()

    def handle_upcalls(self, number):
        Path("/proc/thread-self/comm").write_text(f"handler{number}")
        while not self.done.wait(0.005 if number == 1 else None):
            sum(range(20000))
            self.served = int(time.thread_time() / self.COST)

    def answer(self, method):
        lost = self.served // 4
        missed = self.served + lost
        lookups = f"hit:{9 * missed} missed:{missed} lost:{lost}"
        return {
            "dpctl/show": re.sub("hit:.* lost:3", lookups,
                                 (DATA / "dpctl-show_2.13_kernel.txt").read_text()),
            "upcall/show": "system@ovs-system:\n  flows         : (current 63) (avg 63) (max 70)"
                           " (limit 64)\n\n  4: (keys 63)\n",
            "dpif-netlink/dispatch-mode": f"ovs-system: {self.mode} dispatch mode\n"}.get(method)

    def finish_request(self, request, client_address):
        while text := request.recv(4096):
            call = json.loads(text)
            result = self.answer(call["method"])
            error = None if result else "please specify an existing datapath"
            request.sendall(json.dumps({"id": call["id"], "result": result,
                                        "error": error}).encode())

    def __exit__(self, *_):
        self.done.set()
        self.shutdown()
        for thread in self.threads:
            thread.join()
        self.server_close()


@pytest.mark.parametrize("mode, workers", [("per-cpu", 1), ("per-vport", 3)])
def test_the_kernel_datapath_has_its_handlers_as_the_controller(start, tmp_path, mode, workers):
    with KernelHost(tmp_path, mode):
        daemon = start("serve", "--interval", 0.4)

        def fitted():
            report = daemon.report()
            capacity = report["controllers"].get("ovs-handlers", {}).get("capacity_pps")
            return report if capacity == pytest.approx(workers / KernelHost.COST, rel=0.1) else None
        report = daemon.wait_for(fitted, "the handlers' capacity")
    device, handlers = report["switches"]["ovs"], report["controllers"]["ovs-handlers"]
    assert device["miss_ratio"] == pytest.approx(0.1)
    assert device["capacity_pps"] is None
    assert "switches.ovs.service" in " ".join(device["notes"])
    assert {"lost_upcalls", "flow_limit"} <= {each["finding"] for each in device["findings"]}
    assert handlers["advice"]["present"]["workers"] == workers
    assert ("cannot be set" in " ".join(handlers["notes"])) == (mode == "per-cpu")
