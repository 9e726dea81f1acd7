"""replay on what operators paste, and advise on the switch itself."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from harness.process import wait_for

DATA = Path(__file__).resolve().parents[1] / "data/ovs"
SATURATION = 1.029e6
RATE = 309_008


def text(name, *commands):
    """A file, or only those commands of a capture, without their headings."""
    whole = (DATA / name).read_text()
    parts = [part.split("\n", 1) for part in whole.split("### ")[1:]]
    return "".join(body for head, body in parts
                   if any(command in head for command in commands)) if commands else whole


def pair(*commands):
    return [text(f"load030.{moment}.txt", *commands) for moment in ("before", "after")]


@pytest.fixture
def replay(sojourn, tmp_path):
    def run(*texts, flags=("--json",), status=0):
        files = [tmp_path / f"{number}.txt" for number in range(len(texts))]
        for file, content in zip(files, texts):
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sojourn("replay", *files, *flags, status=status)
    return run


@pytest.fixture
def switch(replay):
    return lambda *texts, flags=(): replay(*texts, flags=("--json", *flags))["switches"]["ovs"]


def findings(device):
    return {each["finding"] for each in device["findings"]}


def notes(device):
    return " ".join(device["notes"])


def busy(device):
    return {core: figures["utilization_ratio"] for core, figures in device["cores"].items()}


def has(row, **figures):
    assert {key: row[key] for key in figures} == figures


@pytest.mark.parametrize("load, rate", [("030", RATE), ("070", 726_065)])
@pytest.mark.parametrize("commands, flags", [
    ((), ()), (("pmd-perf",), ()), (("pmd-stats", "pmd-rxq"), ("--elapsed", "4.016s")),
    (("pmd-stats",), ("--tsc-frequency", "2100 MHz"))])
def test_a_real_pair_gives_the_measured_capacity(switch, load, rate, commands, flags):
    device = switch(*(text(f"load{load}.{moment}.txt", *commands)
                      for moment in ("before", "after")), flags=flags)
    assert device["arrivals_pps"] == approx(rate, rel=0.015)
    assert device["capacity_pps"] == approx(SATURATION, rel=0.25)
    assert device["capacity_lower_pps"] < SATURATION < device["capacity_upper_pps"]
    assert device["headroom_pps"] == approx(device["capacity_pps"] - device["arrivals_pps"])
    assert findings(device) == set()


def prefixed(prefix):
    return lambda content: "".join(prefix + line for line in content.splitlines(True))


FORMS = {
    "UTF-16": lambda content: content.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda content: ("Grüße\n" + content.replace("  ", " \xa0")).encode("cp1252"),
    "mail": lambda content: "On Mon, 2 Mar 2026 10:00:00 you wrote:\n" + prefixed("> > ")(content),
    "journal": prefixed("Mar 02 10:00:00 host-7 sh[71]: "),
    "web page": lambda content: re.sub(" +", "&nbsp;", content).replace("\n", "<br>"),
    "terminal": lambda content: re.sub("### (.*)", "\x1b[1;32mroot@host:\x1b[0m~# \\1", content),
    "JSON": lambda content: json.dumps({"reply-format": "plain", "reply": content}),
    "prose": lambda content: content.replace(
        "### ", "Note that\npackets received: 7\nis odd for the main thread:\n### "),
    "quoted twice": lambda content: content + prefixed("> ")(content)}


@pytest.mark.parametrize("form", FORMS)
def test_text_around_the_output_changes_nothing(replay, form):
    plain = pair("pmd-")
    dressed = [FORMS[form](content[:content.index("### proc")]) for content in pair()]
    expected, found = replay(*plain), replay(*dressed)
    assert found["counted"] == expected["counted"]
    assert found["switches"]["ovs"]["capacity_pps"] == expected["switches"]["ovs"]["capacity_pps"]


def test_a_file_may_mix_encodings_and_a_code_page_keeps_names_apart(switch):
    def figures(*texts):
        device = switch(*texts)
        return device["arrivals_pps"], device["capacity_pps"], list(device["ports"])
    before, after = (each.replace("in0", "vhü").replace("out0", "vhö") for each in pair())
    expected = figures(before, after)
    assert figures(before.encode() + after.encode("utf-16")) == expected
    assert figures(before.encode("utf-16") + after.encode()) == expected
    assert figures(before.encode("cp1252"), after.encode("cp1252")) == expected


@pytest.mark.parametrize("commands", [("pmd-stats", "pmd-perf"), ("pmd-perf",)])
@pytest.mark.parametrize("which", [0, 1])
def test_output_that_is_cut_anywhere_is_not_taken_for_a_reset(switch, commands, which):
    texts = pair(*commands)
    whole = texts[which]
    # Between the two, or since the start.
    true_rates = [RATE, *(switch(each)["arrivals_pps"] for each in pair("pmd-perf"))]
    first = whole.index("\n", whole.index("packets received" if commands[1:] else "Used TSC"))
    for end in range(first, whole.index("Tx packets"), 41):
        texts[which] = whole[:end]
        device = switch(*texts, flags=("--elapsed", "4.016s"))
        assert "started again" not in notes(device), whole[:end]
        assert device["arrivals_pps"] in (None, *(approx(rate, rel=0.01) for rate in true_rates))


def test_a_paste_may_begin_at_the_first_threads_heading(switch):
    one = pair("pmd-perf")[1]
    two = one + one.replace("core_id 1", "core_id 2")
    whole, late = switch(two), switch(two[two.index("pmd thread"):])
    assert len(whole["cores"]) == 2
    assert late["arrivals_pps"] == approx(whole["arrivals_pps"])
    assert busy(late) == approx(busy(whole))


def test_moments_are_found_in_any_order_and_any_files(switch):
    before, after = pair()
    stats, perf, queues = pair("pmd-stats"), pair("pmd-perf"), pair("pmd-rxq")
    for texts in ([after, before], [before + after], [after + before],
                  [*stats, *perf, queues[0]], ["".join([*perf, *stats])],
                  [perf[0], stats[0], perf[1], stats[1]], [stats[0], perf[1]]):
        device = switch(*texts)
        assert device["arrivals_pps"] == approx(RATE, rel=0.015)
        assert busy(device) == {"1": approx(0.78, abs=0.01)}
    assert "taken to be earlier" in notes(switch(after, before))
    later = [text(f"load070.{moment}.txt") for moment in ("before", "after")]
    assert (switch(later[1], before, later[0], after)["arrivals_pps"]
            == switch(before, after, *later)["arrivals_pps"])


def test_without_a_clock_only_ratios_are_given(switch, replay):
    before, after = pair("pmd-stats")
    device = switch(after, before)
    has(device, arrivals_pps=None, capacity_pps=None, latency_seconds=None, headroom_pps=None,
        load_ratio=approx(0.3, rel=0.25), utilization_ratio=approx(0.785, abs=0.001))
    assert "--tsc-frequency or --elapsed" in notes(device)
    assert "too little" in replay(before, after, flags=["--network"], status=2)
    dated = switch("$ date\nMon Mar  2 10:00:00 UTC 2026\n$ ovs-appctl ...\n" + before,
                   "$ date\nMon Mar  2 10:00:04 UTC 2026\n$ ovs-appctl ...\n" + after)
    assert dated["arrivals_pps"] == approx(1241100 / 4)
    assert "times in the text" in notes(dated)


def test_nothing_is_subtracted_across_a_clear_or_a_change_of_cores(replay, switch):
    one, two, full, cleared, none = (text(f"lifecycle-{name}.txt") for name in (
        "1-one-pmd", "2-two-pmds", "5-before-clear", "6-after-clear", "9-no-pmd"))
    for older, newer, cause in ((one, two, "threads changed"), (full, cleared, "started again")):
        for texts in ([older, newer], [newer, older], [older + newer]):
            report = replay(*texts)
            assert report["counted"]["threads"] == replay(newer)["counted"]["threads"]
            assert cause in notes(report["switches"]["ovs"])
    assert switch(full, none)["cores"] == {}

    # Here every total has grown, so only the command line tells.
    before, after = pair("pmd-stats")
    report = replay(before + "# ovs-appctl dpif-netdev/pmd-stats-clear\n", after)
    assert report["counted"]["threads"] == replay(after)["counted"]["threads"]
    young = text("lifecycle-6-after-clear.txt", "pmd-stats")
    assert "swap them" in notes(switch(after, young))


def test_the_layouts_of_2_8(replay):
    def moment(n):
        return (f"pmd thread numa_id 0 core_id 22:\n\temc hits:{n * 900000}\n"
                f"\tmegaflow hits:{n * 99000}\n\tavg. subtable lookups per hit:1.00\n"
                f"\tmiss:{n * 1000}\n\tlost:{n * 10}\n\tidle cycles:{n * 1500000000} (75.00%)\n"
                f"\tprocessing cycles:{n * 500000000} (25.00%)\nmain thread:\n\temc hits:5\n"
                "\tmegaflow hits:0\n\tavg. subtable lookups per hit:0.00\n\tmiss:1\n\tlost:0\n"
                "pmd thread numa_id 0 core_id 22:\n\tisolated : false\n"
                "\tport: dpdk0\tqueue-id: 0 1\n")
    report = replay(moment(50), moment(60), flags=["--json", "--tsc-frequency", "2GHz"])
    has(report["counted"]["threads"]["22"], packets=1e7, upcalls=9900, lost_upcalls=100,
        busy_ratio=approx(0.25), cycles_per_packet=approx(500))
    assert set(report["counted"]["queues"]) == {"dpdk0/0", "dpdk0/1"}
    device = report["switches"]["ovs"]
    has(device, arrivals_pps=approx(1e6), capacity_upper_pps=None)
    assert "counts passes" in notes(device)


def test_the_layout_of_2_5_with_the_main_thread_first(replay):
    def moment(n):
        return (f"main thread:\n\temc hits:{n}\n\tmegaflow hits:0\n\tmiss:0\n\tlost:0\n"
                f"pmd thread numa_id 0 core_id 2:\n\temc hits:{n * 1000000}\n\tmegaflow hits:0\n"
                f"\tmiss:0\n\tlost:0\n\tpolling cycles:{n * 1500000000} (75.00%)\n"
                f"\tprocessing cycles:{n * 500000000} (25.00%)\n")
    report = replay(moment(50) + moment(60), flags=["--json", "--tsc-frequency", "2GHz"])
    has(report["counted"]["threads"]["2"], packets=1e7, busy_ratio=approx(0.25))
    has(report["counted"]["threads"]["main"], packets=10)
    assert "capacity is too high" in notes(report["switches"]["ovs"])


def test_a_port_without_counts_hides_neither_the_next_port_nor_datapath(replay):
    failure = "  port 9: gone (dpdkvhostuserclient)\n, could not retrieve stats (Protocol error)"
    whole = text("dpctl-show-s_3.3_two-datapaths.txt")
    broken = re.sub(r"(?m)^(?=  port \d+: phy0|\w+@)", failure, whole).removeprefix(failure)
    assert broken.count(failure) == 2

    def counted(dpctl):
        tables = replay(dpctl)["counted"]
        tables.get("ports", {}).pop("gone", None)
        return tables
    assert counted(broken) == counted(whole)


def test_a_ratio_that_overflows_is_unknown(replay):
    perf = re.sub(r"(busy iterations: +)\d+", r"\g<1>1e-320", pair("pmd-perf")[1])
    assert replay(perf)["counted"]["threads"]["1"]["round_packets"] is None


def test_the_interface_table_may_be_pretty_and_in_any_order(replay):
    plain = text("interface-list_3.3.json")
    table = json.loads(plain)
    pretty = json.dumps({key: table[key] for key in ("headings", "data")}, indent=2)
    ports = replay(plain)["counted"]["ports"]
    assert replay(pretty)["counted"]["ports"] == ports != {}
    # What follows it keeps its line numbers.
    assert f".txt:{pretty.count(chr(10)) + 4}: " in replay(
        f"{pretty}\n\nmain thread:\n  packets received: 1,000\n", status=2)


def test_a_kernel_pair(replay):
    before = text("dpctl-show_2.13_kernel.txt")
    after = before.replace("hit:64902030 missed:1759191 lost:3",
                           "hit:65802030 missed:1859191 lost:503")
    for flags, rate in (([], None), (["--elapsed", "10"], approx(1e5))):
        report = replay(before, after, flags=["--json", *flags])
        has(report["switches"]["ovs"], arrivals_pps=rate, miss_ratio=approx(0.1), capacity_pps=None)
        assert findings(report["switches"]["ovs"]) == {"upcall_storm", "lost_upcalls"}
    assert report["controllers"]["ovs-handlers"]["arrivals_pps"] == approx(9950)
    assert "controllers.ovs-handlers.service" in notes(report["controllers"]["ovs-handlers"])


def test_packet_ins_are_not_upcalls(replay):
    report = replay(text("reactive.before.txt"), text("reactive.after.txt"))
    has(report["counted"]["threads"]["main"], packets=424, upcalls=1)
    has(report["switches"]["ovs"], miss_ratio=approx(1), arrivals_pps=approx(424 / 3.012))


def test_bad_input_says_where_and_why(replay):
    before, after = pair("pmd-stats")
    assert "0.txt:2: Open vSwitch writes no separators" in replay(
        before.replace("3493415", "3,493,415"), status=2)
    assert "or the output of pmd-stats-show" in replay("Dear support,\n", status=2)
    assert replay(before, "", "no such datapath")["counted"] == replay(before)["counted"]
    assert "together with a recording" in replay(before, '{"time": 1, "switches": {}}', status=2)
    for flags, message in ((["--tsc-frequency", "2.1"], "from 1MHz to 10GHz"),
                           (["--tsc-frequency", "2GHz", "--elapsed", "1s"], "more than fit")):
        assert message in replay(before, after, flags=flags, status=2)
    cut = replay(before, after[:after.index("processing cycles") + 25])
    assert "1.txt:1 is cut short, and is not used" in notes(cut["switches"]["ovs"])
    assert busy(cut["switches"]["ovs"]) == busy(replay(before)["switches"]["ovs"])


def test_the_fit_and_the_tables(sojourn, replay):
    network = replay(*pair(), flags=["--network"])
    predicted = sojourn("predict", "-", "--json", stdin=network)["switches"]["ovs"]
    assert predicted["capacity_pps"] == approx(SATURATION, rel=0.25)
    tables = replay(*pair(), flags=[])
    assert re.match(r"ovs carries 309 kpps of about .*\. Headroom: ", tables)
    assert re.search(r"\n1 +1241100 +77\.6% +5275 ", tables)


def test_sample_idle_host(replay):
    report = replay(text("pmd-stats-show_2.15_idle-host.txt"))
    threads, device = report["counted"]["threads"], report["switches"]["ovs"]
    has(threads["2"], packets=206, upcalls=219, lost_upcalls=1, cycles_per_packet=approx(101001.38))
    has(threads["3"], packets=77212, upcalls=9283, cycles_per_packet=approx(11960.6))
    has(threads["main"], packets=20, upcalls=13, busy_ratio=None)
    has(busy(device), **{"2": approx(20806284 / 18526559029122), "18": None, "19": None})
    has(device, capacity_pps=None, load_ratio=None, findings=[])
    assert "say nothing about capacity" in notes(device) and "A second file" in notes(device)


def test_sample_upcall_heavy(replay):
    report = replay(text("pmd-stats-show_2.17_upcall-heavy.txt"))
    has(report["counted"]["threads"]["11"], packets=89813835, upcalls=33284747, lost_upcalls=10620,
        busy_ratio=approx(0.002, abs=5e-5), cycles_per_packet=approx(16619.43))
    has(report["counted"]["threads"]["main"], packets=4, upcalls=2)
    assert findings(report["switches"]["ovs"]) == {"upcall_storm", "lost_upcalls"}
    assert report["switches"]["ovs"]["miss_ratio"] is None


def test_sample_with_nan(replay):
    content = text("pmd-perf-show_2.17_nan.txt")
    report = replay(content)
    has(report["counted"]["threads"]["4"], packets=223200000, upcalls=1200, round_packets=12,
        busy_ratio=approx(0.62, abs=5e-4), cycles_per_packet=approx(800, abs=0.5))
    has(report["counted"]["threads"]["9"], packets=0, busy_ratio=None)
    assert report["switches"]["ovs"]["arrivals_pps"] == approx(1.86e6)
    assert not re.search(r"\bnan\b", replay(content, flags=[]))


def test_sample_sleeping_pair(replay):
    report = replay(*(text(f"pmd-perf-show_3.3_sleep_t{n}.txt") for n in (0, 1)))
    has(report["counted"]["threads"]["2"], packets=12e6, upcalls=100,
        round_packets=approx(12e6 / 9e5), cycles_per_packet=approx(800, rel=0.005))
    has(report["switches"]["ovs"], arrivals_pps=approx(1.2e6),
        utilization_ratio=approx(0.4, abs=0.002))


def test_sample_of_4_0(replay):
    report = replay(text("pmd-stats-show_4.0_alias.txt"))
    threads, device = report["counted"]["threads"], report["switches"]["ovs"]
    has(threads["2"], packets=80640000000, upcalls=91000, lost_upcalls=12,
        busy_ratio=approx(0.35, abs=5e-4), cycles_per_packet=approx(901, abs=0.5))
    has(threads["6"], packets=0, upcalls=0)
    has(threads["main"], packets=5210, upcalls=310, cycles_per_packet=None)
    assert device["latency_seconds"] is None and "advice" not in device  # A whole day's mean.


def test_sample_with_histograms(replay):
    report = replay(text("pmd-perf-show_3.3_histograms.txt"))
    has(report["counted"]["threads"]["2"], packets=160548, upcalls=9,
        busy_ratio=approx(0.708, abs=5e-4), cycles_per_packet=approx(1059, abs=0.5),
        round_packets=approx(1.49479, abs=1e-5))
    assert report["switches"]["ovs"]["capacity_pps"] == approx(2.4e9 / 478, rel=0.2)


def test_samples_of_queues(replay):
    report = replay(text("pmd-rxq-show_2.17_skewed.txt"))
    assert busy(report["switches"]["ovs"]) == approx({"2": 0.17, "4": 0.17, "6": 0.2, "8": 0.54})
    has(report["counted"]["queues"]["phy0/0"], core=8, usage_ratio=0.53)
    assert re.search("over 60 s.*never shows the main thread", notes(report["switches"]["ovs"]))
    assert findings(report["switches"]["ovs"]) == set()

    report = replay(text("pmd-rxq-show_3.3_not-avail.txt"))
    assert busy(report["switches"]["ovs"]) == {"2": 1, "3": approx(0.1), "4": None, "5": None}
    assert {name: queue["usage_ratio"] for name, queue in report["counted"]["queues"].items()} == {
        "phy0/0": 1, "phy0/1": None, "vhu-b/0": 0.07, "vhu-guest-a-long-name0/0": None}
    assert findings(report["switches"]["ovs"]) == {"hot_queue"}


def test_samples_of_datapaths(replay):
    report = replay(text("dpctl-show_2.13_kernel.txt"))
    has(report["counted"]["datapaths"]["system@ovs-system"], hits=64902030, misses=1759191,
        lost_upcalls=3, flows=63)
    assert report["switches"]["ovs"]["miss_ratio"] == approx(1759191 / 66661221)

    upcalls = text("upcall-show_3.3_two-datapaths.txt")
    report = replay(text("dpctl-show-s_3.3_two-datapaths.txt"), upcalls)
    datapaths, ports = report["counted"]["datapaths"], report["counted"]["ports"]
    has(datapaths["netdev@ovs-netdev"], hits=912004511, misses=48210, lost_upcalls=37, flows=412,
        peak_flows=9120, flow_limit=200000, dump_seconds=0.004, revalidators=2)
    has(datapaths["system@ovs-system"], hits=1800000, misses=200000, lost_upcalls=150, flows=27,
        peak_flows=310, flow_limit=200000, dump_seconds=0.001, revalidators=2)
    has(ports["phy0"], packets=5e8, drops=15400, ring=2048, upcalls=None)
    has(ports["eth1"], upcalls=199850, lost_upcalls=150)
    assert {name: device["miss_ratio"] for name, device in report["switches"].items()} == {
        "ovs": None, "ovs-kernel": approx(0.1)}
    full = replay(upcalls.replace("current 27", "current 199000"))["switches"]
    assert (findings(full["ovs"]), findings(full["ovs-kernel"])) == (set(), {"flow_limit"})


def test_sample_of_interfaces(replay):
    report = replay(text("interface-list_3.3.json"))
    ports = report["counted"]["ports"]
    has(ports["phy0"], packets=5e8, drops=15400, ring_drops=15000, ring=2048)
    has(ports["vhu-a"], packets=412e6, ring=1024, tx_drops=88000)
    assert "vhu-b" not in ports
    assert findings(report["switches"]["ovs"]) == {"slow_guest"}


def test_a_real_switchs_output_replays(ovs, replay):
    def save():
        ovs.inject()
        wait_for(lambda: f"received: {ovs.injected}\n" in ovs.appctl("dpif-netdev/pmd-stats-show"),
                 "the packets")
        return "".join(ovs.appctl(*command.split()) for command in (
            "dpif-netdev/pmd-rxq-show", "dpif-netdev/pmd-stats-show", "dpctl/show -s",
            "dpif-netdev/pmd-perf-show", "upcall/show"))

    def age(content):
        return float(re.search(r"duration: (\S+) s", content)[1])
    before, sent = save(), ovs.injected
    after = wait_for(lambda: (now := save()) and age(now) > age(before) + 0.3 and now, "a pause")
    device = replay(before, after)["switches"]["ovs"]
    assert device["arrivals_pps"] == approx((ovs.injected - sent) / (age(after) - age(before)))
    assert device["ports"]["p1"]["arrivals_pps"] == 0


@pytest.mark.parametrize("flags", [["--json"], ["--set", "objectives.latency=1s"]])
def test_advise_without_a_file_samples_the_switch(program, ovs, flags):
    with subprocess.Popen([program, "advise", "--duration", "1.2s", *flags], text=True,
                          stdout=subprocess.PIPE, env={**os.environ, **ovs.env}) as child:
        wait_for(lambda: ovs.inject() or child.poll() is not None, "the answer")
        answer = child.stdout.read()
    assert child.returncode == 0
    if "--json" in flags:
        device = json.loads(answer)["switches"]["ovs"]
        assert device["arrivals_pps"] > 0
        assert device["headroom_pps"] == approx(device["capacity_pps"] - device["arrivals_pps"])
    else:
        assert re.match(r"ovs carries .* Headroom: ", answer) and "ovs cores" in answer


def test_advise_prints_no_network_until_there_is_a_fit(sojourn, ovs):
    config = {"sources": {"ovs": {"kind": "ovs", "run_dir": str(ovs.folder)}}}
    command = ("advise", "--network", "--duration", "0.2s", "--config", "-")
    assert "no switch is wholly fitted" in sojourn(*command, stdin=json.dumps(config), status=2)
    config["switches"] = {"ovs": {"kind": "polling", "service": {"time": "1us"}}}
    network = sojourn(*command, stdin=json.dumps(config))
    assert "p0" in sojourn("predict", "-", "--json", stdin=network)["switches"]["ovs"]["ports"]


def test_advise_says_why_it_cannot_sample(sojourn, empty_switch, tmp_path):
    assert f"no ovs-vswitchd in {tmp_path}" in sojourn("advise", status=1)
    config = json.dumps({"sources": {"a": {"kind": "ovs", "run_dir": str(empty_switch.folder)}}})
    assert "no userspace datapath" in sojourn("advise", "--config", "-", stdin=config, status=1)
