"""Coverage-guided fuzzing of a parser, which may raise InputError and nothing else.

./dev run pip install atheris
./dev run python tools/fuzz.py TARGET [libFuzzer options, such as -max_total_time=300]

The targets are legacy, report, table, plan, record and against.
"""

import contextlib
import functools
import io
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["rmnp2"]):
    from rmnp2 import Study, run_plan
    from rmnp2._base.errors import InputError, Rmnp2Warning, reworded
    from rmnp2._base.files import decode
    from rmnp2.legacy.compare import differences
    from rmnp2.legacy.datafile import read_trial
    from rmnp2.legacy.dialogue import converse
    from rmnp2.legacy.parse import parse_report
    from rmnp2.legacy.program import analyse
    from rmnp2.study.plan.file import in_plan_spelling, read_plan
    from rmnp2.tables.reader import read_table

DATA = b"-9 3 1 2 3 1\n1 2\n2 3\n1 1 5\n1,4,2.5D0\n1 -10\n7\n2 2*2\n2 3 5 x\n2;7;0,5\n3 1 1\n"
WIDE = b'Title\n\nid,g,v1,v2,c\n1,a,1.5,"2",u\n2,b,NA,-999,v\n3,A,4,,u\n4,b,1e3,7,u\n'
BLANKS = WIDE.replace(b",,", b",.,").replace(b",", b" ")
LONG = b"id;g;t;y;c\n1;a;w1;1,5;3\n1;a;w2;.;3\n2;b;w1;4;1\n2;;w10;1.234,5;1\n"
DATES = b"id,g,t,y,c,tn\n1,a,15/11/2023,1,3,\n1,a,2JAN24,2,4,2\n2,b,2024-01-10 8:30,4,1,\n"
RUNS = b"k,g,pre,post,c\n" + b"".join(
    b'%d,"%d",%d.5,%d.1,%d\n' % (i // 2, i % 4 // 2, i % 7, i, i % 2 * i) for i in range(18)
)
CHANGES = b"id,g,t,y,c,chg\n" + b"".join(
    b"%d,a,Day-%d,%d,%d,%d\n" % (i // 2, i % 2, 20 + i % 7, 20 + i // 2, i % 7 - i // 2)
    for i in range(12)
)
SPANS = b"g,id,W,,\n,,15m,1h,2h\nAa,1,1,2,3\nAa,2,4,5,7\naa,1,2,2,2\naa,Mean,2.33,3,4\n"
JSON = (
    b'{"records":2,"columns":[{"name":"g"},{"name":"v1","dataType":"float"}]}\n["a",1]\n["b",null]'
)
CALLS = [
    {},
    {"group": "g"},
    {"group": "g", "subject": "id", "visits": ["v2"], "baseline": "v1", "covariates": ["c"]},
    {"header": 0, "missing": [-999], "decimal": ","},
    {"group": "g", "subject": "id", "visit": "t", "value": "y", "covariates": ["c"]},
    {"subject": "id", "visit": "t", "value": "y", "baseline": "w1"},
    {"subject": "id", "visit": "t", "value": "y", "varying": ["c"], "where": ["g!=x", "c>0"]},
    {"group": "g", "subject": ["g", "id"], "visit": "t", "value": "chg", "baseline": "c"},
]
PLAN = """File = 'data\\t.csv' # “a”
group = “arm”
Primary = "MMRM"
reference = "b"
outputs = ["t.docx"]
confidence_level = 0.9
overall = true
better = "lower"
[[endpoint]]
where = ["PARAMCD=A"]
covariance = ["toeph", "rc2"]
weights = [0.5, 1]
delta = "a=2"
[[endpoint]]
formula = "np.log(y) ~ arm * C(visit) + I(age >= 65) + poly(base, 2)"
log = true
margin = 1.25
alternative = "less"
at = ["age=50"]
""".encode()
TABLES = b"""file = "t.csv"
subject-file = "adsl.xpt"
subject = "id"
group = "arm"
primary = "mmrm"
population = "Efficacy"
characteristics = ["AGE", "SEX"]
disposition = "DCREASCD"
labels = { AGE = "Age", "bdi.2m" = "Month 2" }
value-type = "level"
pairs = true
dose = "TRTPN"
table-style = "compact"
table-number = "14-3.01"
footnotes = ["A note."]
"""
SLIPS = b'log = True\nmargin = .9\nseed = 0,9\ngroup = arm\nprimary visit = 1\nfile = "a\\d"\n'
FIGURES = [
    b"analysis,visit,group,reference,statistic,value\nmmrm,w2,b,a,estimate,2.50\n"
    b"mmrm,w1,a,b,pvalue,<0.001\nobserved,w1,a,,mean,4.5\n",
    b"Effect,arm,visit,_arm,_visit,Estimate,StdErr,DF,Probt,Alpha,Lower\n"
    b"arm*visit,a,w1,b,w1,-3.0,0.9,6,<.0001,0.05,-5\n",
    b'"","contrast","visit","estimate","SE","df","p.value"\n"1","a - b","w1",-3,0.9,6,0.01\n',
]


def legacy(raw: bytes) -> None:
    with contextlib.suppress(InputError):
        converse(io.BytesIO(raw), lambda prompt: None)  # looks for files, and writes none
    text = analyse(read_trial(raw, "data", None))
    try:
        parse_report(text, "ours")
    except InputError as error:
        raise AssertionError("we cannot read our own report") from error


def table(raw: bytes) -> None:
    for options in CALLS:
        with contextlib.suppress(InputError):
            str(read_table(io.BytesIO(raw), **options))


def report(raw: bytes) -> None:
    parsed = parse_report(decode(raw, "old")[0], "old")
    differences(parsed, parsed, exact=False)


def plan(raw: bytes) -> None:
    Path("plan.toml").write_bytes(raw)
    with reworded(in_plan_spelling):
        read_plan("plan.toml")


@functools.cache
def study() -> Study:
    data = {"arm": list("aaaabbbb"), "w1": [3, 5, 4, 6, 6, 9, 7, 8], "w2": [4, 4, 7, 5, 9, 8, 6, 9]}
    return run_plan({"group": "arm", "reference": "b", "primary": "mmrm"}, data=data)


def against(raw: bytes) -> None:
    str(study().check(io.BytesIO(raw)))


def stored_record() -> bytes:
    """Return the study's record with a few of its results, so that mutations reach every key."""
    record = study().to_dict()
    inputs = [{"file": "t.csv", "sha256": "0"}]
    changed = {"figures": record["figures"][::25], "inputs": inputs, "outputs": ["0"]}
    return json.dumps(record | changed).encode()


def main() -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", Rmnp2Warning)
    answers = b"2\n0 c\n3\n1\n1 2\n2\n2 3\n3\n2\nC:\\CORPUS\\0 in\n'o u' out\n"
    target, seeds = {
        "legacy": (legacy, [DATA, answers]),
        "report": (report, [analyse(read_trial(DATA, "data", None)).encode()]),
        "table": (table, [WIDE, LONG, DATES, RUNS, CHANGES, SPANS, JSON, BLANKS]),
        "plan": (plan, [PLAN, TABLES, SLIPS]),
        "record": (against, [stored_record()]),
        "against": (against, FIGURES),
    }[sys.argv[1]]

    def one(raw: bytes) -> None:
        with contextlib.suppress(InputError):
            target(raw)

    os.chdir(folder := tempfile.mkdtemp(prefix="rmnp2-fuzz-"))
    print(f"The corpus and any crash go to {folder}")
    os.mkdir("corpus")
    for number, seed in enumerate(seeds):
        Path("corpus", str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], "corpus", "-timeout=10", *sys.argv[2:]], one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
