"""A plan is read as people type it, within stated limits, and its mistakes are listed together."""

import json
import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmnp2 import InputError
from rmnp2.study.plan.file import in_plan_spelling, read_plan

HEAD = 'file = "trial.csv"\nprimary = "mmrm"\n'


@pytest.fixture
def read(run):
    def read(text, head=HEAD):
        Path("plan.toml").write_text(head + text, encoding="utf-8")
        return read_plan("plan.toml")

    return read


def mistakes(read, text, **options):
    with pytest.raises(InputError) as raised:
        read(text, **options)
    return str(raised.value).split("\n  ")


@pytest.mark.parametrize(
    ("typed", "proper"),
    [
        ('Group = "TRTP"', 'group = "TRTP"'),
        ('primary_visit = "Week 12"', 'primary-visit = "Week 12"'),
        ('df = "Kenward_Roger"\nbetter = "Lower"', 'df = "kenward-roger"\nbetter = "lower"'),
        ("group = “TRTP” # the “arm”", 'group = "TRTP"'),
        ('where = [„A=1“, "B=2”, ‘C=3’]', 'where = ["A=1", "B=2", "C=3"]'),
        ("title = “Parkinson’s # 2”", 'title = "Parkinson’s # 2"'),
        ("[[Endpoint]]\nNAME = 'a'\n[[endpoint]]", "[[endpoint]]\nname = 'a'\n[[endpoint]]"),
    ],
)
def test_what_can_mean_only_one_thing_is_accepted(read, typed, proper):
    assert read(typed).stated == tomllib.loads(HEAD + proper)


@given(st.text("\"'“”‘’„#\\ a\n"), st.sampled_from(['"{}"', "'{}'", '"""{}"""', "'''{}'''"]))
def test_valid_toml_keeps_its_curly_quotes(tmp_path_factory, title, form):
    text = f"{HEAD}title = {form.format(title)}"
    try:
        expected = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = f"{HEAD}title = {json.dumps(title, ensure_ascii=False)}"
        expected = tomllib.loads(text)
    path = tmp_path_factory.getbasetemp() / "quotes.toml"
    path.write_text(text, encoding="utf-8")
    assert read_plan(path).stated == expected


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("log = True", "write log = true"),
        ("confidence-level = .9", "write confidence-level = 0.9"),
        ("confidence-level = 0,9", "write confidence-level = 0.9"),
        ("weights = [.5,\n0.5]", "write weights = [0.5,"),
        ("seed\xa0= 1", "no-break"),
        ("better = lower", 'write better = "lower"'),
        ('primary visit = "Week 4"', 'write primary-visit = "Week 4"'),
        ('events = "C:\\data\\e.csv"', 'write events = "C:/data/e.csv"'),
        ("log = yes", "log must be true or false"),
        ("confidence-level = 95%", "confidence-level must be a number"),
        ('Primary = "ranks"', "the key primary stands twice"),
        ("where = [a, b]", "line 3"),
    ],
)
def test_a_slip_is_one_mistake_and_its_correction_is_named(read, typed, advice):
    (mistake,) = mistakes(read, typed)
    assert advice in mistake


def test_all_mistakes_are_listed_once_and_none_that_only_follows_from_another(read):
    text = """log = False
        refrence = "Placebo"
        alternative = "less"
        seed = -1
        outputs = ["t.rtf"]
        [[endpoint]]
        name = "A"
        df = "kenward"
        [[endpoint]]
        name = "B"
        title = "T"
    """
    count, *listed = mistakes(read, text, head='file = "trial.csv"\nprimary = "mrmm"\n')
    expected = ["log = false", "'mmrm'", "'reference'", "seed", "'A', df", "'B', the key", "t.rtf"]
    assert "7 mistakes" in count
    assert all(word in mistake for word, mistake in zip(expected, listed, strict=True))


def test_backslashes_part_folders_on_every_platform(read):
    plan = read("events = 'a\\e.csv'\noutputs = ['b\\t.csv']", "file='a\\t.csv'\nprimary='mmrm'\n")
    ((file, settings),) = plan.endpoints
    assert plan.file == file
    paths = [file, settings.events, *plan.outputs]
    assert paths == [f"a{os.sep}t.csv", f"a{os.sep}e.csv", f"b{os.sep}t.csv"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has drives")
def test_a_drive_is_not_made_a_folder(read):
    assert "drive of Windows" in mistakes(read, "outputs = ['C:\\t.csv']")[0]


LIMITS = {
    "nests": "seed = " + "[" * 5000 + "]" * 5000,
    "200 digits": "seed = " + "9" * 5000,
    "line 3: a number": "margin = 0x" + "f" * 400,
    "20 parts": "a." * 50_000 + "a = 1",
    "limit of a plan is 2,000,000": "#" * 2_000_000,
    "limit is 10,000": "[[endpoint]]\n" * 10_001,
}


@pytest.mark.parametrize("message", LIMITS)
def test_each_limit_is_a_refusal(read, message):
    assert message in mistakes(read, LIMITS[message])[0]


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ("--imputations needs --inference rubin.", 'imputations needs inference = "rubin".'),
        ('add --where "A!=b c", or --where B=1', 'add where = "A!=b c", or where = "B=1"'),
        ("--permutations 9999 runs it", "permutations = 9999 runs it"),
        ("say --missing=-99", 'say missing = "-99"'),
        ("--json lists '--group' of a--group", "--json lists '--group' of a--group"),
    ],
)
def test_flags_become_keys(flags, keys):
    assert in_plan_spelling(flags) == keys
