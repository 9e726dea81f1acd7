"""Network files and recordings as people write and save them."""
import pytest

PLAIN = """\
objectives: {latency: 1ms}
controllers:
  contrôleur: {service: {time: 240us}}
switches:
  zürich: {kind: fifo, arrivals: 1000000, service: {time: 0.5us}, miss: 0.001,
           controller: contrôleur}
  genève: {kind: fifo, arrivals: 2000, service: {time: 0.5us}, miss: 0.001, controller: contrôleur}
"""
MERGED = (PLAIN[:PLAIN.index("  genève")].replace("zürich:", "zürich: &a")
          + "  genève: {<<: *a, arrivals: 2000}")


def savings(text):
    untidy = "\n" + text.replace("\n", " \t\r\n\r\n")
    return [untidy.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")]


def test_every_spelling_of_a_network_gives_one_answer(sojourn, tmp_path):
    expected = sojourn("predict", "-", "--json", stdin=PLAIN)
    texts = [MERGED, PLAIN.replace("us}", " µs}"), PLAIN.replace("us}", "\u2009us}"),
             PLAIN.replace("\n", "\n\t\n  \t# a note\n", 4) + "\t",
             "x-cost: &cost {time: 0.5us}\n" + PLAIN.replace("{time: 0.5us}", "*cost"),
             *(PLAIN.replace("1000000", rate) for rate in ("1Mpps", "1 mpps", "1_000_000", "1e6"))]
    for content in savings(PLAIN) + [text.encode() for text in texts]:
        (tmp_path / "network.yaml").write_bytes(content)
        assert sojourn("predict", tmp_path / "network.yaml", "--json") == expected


def test_every_saving_of_a_recording_gives_one_answer(sojourn, tmp_path):
    text = "".join(f'{{"time": {n}, "switches": {{"zürich": '
                   f'{{"packets": {n}e3, "busy_seconds": 0.{n}}}}}}}\n' for n in (1, 2, 3))
    expected = sojourn("replay", "-", "--json", stdin=text)
    assert expected["switches"]["zürich"]["arrivals_pps"] == pytest.approx(1000)
    for content in savings(text):
        (tmp_path / "counters.jsonl").write_bytes(content)
        assert sojourn("replay", tmp_path / "counters.jsonl", "--json") == expected


@pytest.mark.parametrize("old, new, line, cause", [
    ("{latency: 1ms}", "\n  latency: 1,5 ms", 2, "a comma is ambiguous"),
    ("1ms", "1,5 ms", 1, "a comma split"),
    ("miss: 0.001", "miss: 4", 5, "write 4%"),
    ("240us}", "240us}, workers: 2.000", 3, "write thousands without a point"),
    ("kind: fifo", "kind: polling, cores: [1, 1,125]", 5, "'1,125' is ambiguous"),
    ("kind: fifo", "kind: polling, cores: [1, 1,1,5]", 5, "'1,5' is ambiguous"),
    ("1ms", "1\u200bms", 1, "a zero-width space"),
    ("genève", "zürich", 7, "duplicate key"),
    ("  genève", "\tgenève", 7, "a tab"),
    ("  genève", "  \u00a0genève", 7, "a no-break space"),
    ("objectives: {latency: 1ms}", "method:\u00a0auto", 1, "a no-break space"),
    ("objectives", "```yaml\nobjectives", 1, "a Markdown fence")])
def test_what_is_ambiguous_names_line_and_cause(sojourn, old, new, line, cause):
    message = sojourn("predict", "-", stdin=PLAIN.replace(old, new, 1), status=2)
    assert f":{line}: " in message and cause in message


def test_objectives_that_are_all_commented_out_leave_the_defaults(sojourn):
    network = "switches: {vs: {kind: polling, service: {time: 1us}, arrivals: 0.99Mpps}}"
    assert (sojourn("advise", "-", "--json", stdin="objectives:\n# latency: 2ms\n" + network)
            == sojourn("advise", "-", "--json", stdin=network))


@pytest.mark.parametrize("command", ["check", "advise"])
def test_a_number_that_seems_to_lack_its_unit_is_named(sojourn, command):
    sojourn(command, "-", stdin=PLAIN.replace("1ms", "200, loss: 1.0"))
    assert "-:1: objectives.latency: 200 is read as 200 seconds" in sojourn.warnings
    assert "objectives.loss: 1.0 is read as 100%" in sojourn.warnings
    sojourn(command, "-", stdin=PLAIN.replace("1ms", "200s, latency_p99: 0.001, loss: 1%"))
    assert not sojourn.warnings


def test_speeds_may_be_grouped(sojourn):
    network = PLAIN.replace("kind: fifo", "kind: polling, cores: [1,1,1, 2,2,2]", 1)
    assert len(sojourn("predict", "-", "--json", stdin=network)["switches"]["zürich"]["cores"]) == 6


@pytest.mark.parametrize("values, doubt", [("1,5kpps,2kpps", "1,5kpps"), ("2,000", "2,000"),
                                           ("1,5,100", None), ("0.5kpps,2kpps,1e3", None)])
def test_a_comma_in_a_sweep_that_may_be_a_numbers_is_named(sojourn, values, doubt):
    sojourn("predict", "-", "--sweep", f"switches.genève.arrivals={values}", stdin=PLAIN)
    assert f"{doubt} is read as two" in sojourn.warnings if doubt else not sojourn.warnings


def test_a_file_past_a_limit_is_refused(sojourn):
    doubling = "- &a0 x\n" + "".join(f"- &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    assert "aliases make the file too large" in sojourn("predict", "-", stdin=doubling, status=2)
    assert "deep" in sojourn("predict", "-", stdin="[" * 100_000, status=2)
    assert "larger than 64 MB" in sojourn("predict", "/dev/zero", status=2)


@pytest.mark.parametrize("line, cause", [("```json", "a Markdown fence"), ("// a note", "comments"),
                                         ('{"time": NaN}', "write null")])
def test_a_recordings_usual_mistakes_are_named(sojourn, line, cause):
    message = sojourn("replay", "-", stdin=f'{{"time": 1}}\n{line}\n', status=2)
    assert ":2: " in message and cause in message
