"""Recordings that are rotated, moved, or left behind by a crash."""
import gzip
import json

import pytest


def line(second):
    """The rate grows, so a replay shows which sample it took for the last."""
    counts = {"packets": 50 * second**2, "busy_seconds": 0.1 * second}
    return json.dumps({"time": second, "switches": {"zürich": counts}}, ensure_ascii=False) + "\n"


WHOLE = "".join(map(line, (1, 2, 3)))
WITHIN_A_CHARACTER = line(4).encode().index(b"\xbc")


def times(*files):
    return [json.loads(each)["time"] for file in files for each in file.read_text().splitlines()]


@pytest.fixture
def record(start):
    def run(path, seconds, *flags):
        daemon = start("serve", "--record", path, *flags, config="sources: {}")
        for second in seconds:
            assert daemon.push(line(second).encode()).status == 200
        daemon.stop()
        return daemon.log()
    return run


def test_it_rotates_and_loses_nothing(record, sojourn, tmp_path):
    def parts(name, *flags):
        record(tmp_path / name, range(1, 61), "--record.size", "0.001", *flags)
        return [*sorted(tmp_path.glob(name + ".*")), tmp_path / name]

    files = parts("all")
    assert len(files) > 3 and all(file.stat().st_size <= 1048 for file in files)
    assert times(*files) == list(range(1, 61))
    expected = sojourn("replay", "-", "--json", stdin="".join(map(line, range(1, 61))))
    for order in files, sorted(files):
        assert sojourn("replay", *order, "--json") == expected and not sojourn.warnings
    sojourn("replay", *reversed(files[:-1]))
    assert "give the oldest first" in sojourn.warnings
    kept = parts("some", "--record.keep", "2")
    assert [file.read_text() for file in kept] == [file.read_text() for file in files[-3:]]


def test_the_file_behind_a_link_rotates(record, tmp_path):
    (tmp_path / "large").mkdir()
    (tmp_path / "link").symlink_to("large/all")
    record(tmp_path / "link", range(1, 61), "--record.size", "0.001")
    parts = sorted(tmp_path.glob("large/all.*"))
    assert parts and times(*parts, tmp_path / "link") == list(range(1, 61))


@pytest.mark.parametrize("move, old, new", [("file", [1], [2]), ("folder", [1, 2], None),
                                            ("replace", [1], [7, 2])])
def test_one_that_is_moved_away_loses_nothing(start, tmp_path, move, old, new):
    path = tmp_path / "folder/all"
    path.parent.mkdir()
    daemon = start("serve", "--record", path, config="sources: {}")
    daemon.push(line(1).encode())
    daemon.wait_for(path.read_text, "the first line")
    moved = (path.parent.rename(tmp_path / "old") / "all" if move == "folder" else
             path.rename(tmp_path / "old"))
    if move == "replace":
        path.write_text(line(7) + line(8)[:30])
    daemon.push(line(2).encode())
    daemon.stop()
    assert times(moved) == old and (times(path) if path.exists() else None) == new
    assert ("into the moved file" in daemon.log()) == (move == "folder")


@pytest.mark.parametrize("content, kept, warned", [
    (WHOLE.replace("\n", "\r"), [1, 2, 3], False), (WHOLE[:-1] + "\0" * 5000, [1, 2, 3], False),
    (WHOLE + line(4)[:30] + "\0" * 5000, [1, 2, 3], True), ("\0" * 5000, [], True)],
    ids=["old Mac line ends", "NULs", "half a line and NULs", "only NULs"])
def test_appending_keeps_every_whole_line(record, tmp_path, content, kept, warned):
    (tmp_path / "all").write_bytes(content.encode())
    assert ("cut short" in record(tmp_path / "all", [5])) == warned
    assert times(tmp_path / "all") == [*kept, 5]


TORN = {"within a character": [WHOLE.encode() + line(4).encode()[:WITHIN_A_CHARACTER]],
        "NULs": [WHOLE.encode() + bytes(100)],
        "a line end after it": [(WHOLE + line(4)[:30] + "\n\n").encode()],
        "UTF-16": [(WHOLE + line(4)).encode("utf-16")[:-21]],
        "big-endian": [(WHOLE + line(4)).encode("utf-16-be")[:-21]],
        "all of the next file": [WHOLE.encode(), line(4)[:30].encode()],
        "an empty next file": [WHOLE.encode(), b""]}


@pytest.mark.parametrize("ending", TORN)
def test_a_torn_ending_is_skipped_with_a_warning(sojourn, tmp_path, ending):
    expected = sojourn("replay", "-", "--json", stdin=WHOLE)
    files = [tmp_path / str(number) for number in range(len(TORN[ending]))]
    for file, content in zip(files, TORN[ending]):
        file.write_bytes(content)
    assert sojourn("replay", *files, "--json") == expected
    assert f"warning: {files[-1]}:" in sojourn.warnings


@pytest.mark.parametrize("content, cause", [
    (b"", "holds no samples"), (gzip.compress(WHOLE.encode()), "unpack it first"),
    ((line(1)[:30] + "\n" + WHOLE).encode(), ":1: switches: not valid JSON"),
    (WHOLE.encode("cp1252"), ":1: this is not UTF-8")],
    ids=["empty", "gzip", "torn", "code page"])
def test_other_damage_is_refused(sojourn, tmp_path, content, cause):
    (tmp_path / "all").write_bytes(content)
    assert cause in sojourn("replay", tmp_path / "all", status=2)
