"""No scenario drops out of a suite unseen."""

from pathlib import Path

import pytest
from support import cli, write

from rig import discovery
from rig.errors import InputError
from rig.scenario.document import read_document

SCENARIO = "hilrig: 1\nextends: udds\nduration_s: 2\n"


@pytest.mark.parametrize(
    "content",
    [bytes(100), b"\x1f\x8b broken", b"\xff\xfe\x00\xd8", SCENARIO.encode() + b"#\n" * 2**19],
    ids=["zeros", "gzip", "utf-16", "too large"],
)
def test_yaml_that_is_not_text_counts_in_a_folder_of_scenarios(content):
    good, bad = write("suite/good.yaml", SCENARIO), Path("suite/bad.yaml").resolve()
    bad.write_bytes(content)
    assert discovery.scenarios_in(bad.parent) == [bad, good]
    assert discovery.is_scenario(bad)
    with pytest.raises(InputError, match=r"bad\.yaml"):
        read_document(bad, [])


def test_rig_run_names_the_file_before_it_plays_anything():
    write("suite/good.yaml", SCENARIO)
    Path("suite/lost.yaml").write_bytes(bytes(100))
    process = cli("run", "suite")
    assert (process.returncode, process.stdout) == (2, "")
    assert "lost.yaml:1: a NUL byte" in process.stderr


def test_other_peoples_yaml_is_left_alone():
    Path("binary.yaml").write_bytes(bytes(100))
    assert not discovery.is_scenario(Path("binary.yaml"))
    good = write("suite/good.yaml", SCENARIO)
    write("suite/large.yaml", "rows:\n" + "- 1\n" * 2**18)
    assert discovery.scenarios_in(good.parent) == [good]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 50_000, "20 levels of nesting"),
        ("a: " + "x" * 100_000, "s.yaml:1: the line is longer"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "100,000 values, aliases included",
        ),
        (
            f"a: &a {'x' * 90_000}\nb: [{'*a,' * 20_000}]",
            "characters of text, aliases included",
        ),
        ("a: &a [*a]", "names no anchor"),
    ],
    ids=["deep", "long line", "many aliases", "long aliases", "loop"],
)
def test_yaml_past_a_limit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_document(write("s.yaml", text), [])
