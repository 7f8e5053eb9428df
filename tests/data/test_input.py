import ast
import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import rmnp2
from helpers import ROOT, two_groups
from rmnp2 import InputError

NAMES = ["a", "b", "c"]


def masked(v):
    return np.ma.masked_array(np.nan_to_num(v, nan=99).astype(int), np.isnan(v))


FORMS = {
    "list with None": lambda v: np.where(np.isnan(v), None, v).tolist(),
    "list with pd.NA": lambda v: np.where(np.isnan(v), pd.NA, v).tolist(),
    "masked": masked,
    "masked rows": lambda v: list(masked(v)),
    "column-major float32": lambda v: np.asfortranarray(v, dtype=np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "pandas": lambda v: pd.DataFrame(v, columns=NAMES),
    "pandas nullable": lambda v: pd.DataFrame(v, columns=NAMES).astype("Int64"),
    "polars nulls": lambda v: pl.DataFrame(v, schema=NAMES).fill_nan(None).cast(pl.Int32),
    "dict": lambda v: dict(zip(NAMES, v.T, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same_result(form):
    x, y = two_groups(levels=9)
    found = rmnp2.wei_lachin(FORMS[form](x), FORMS[form](y))
    assert_array_equal(found.covariance, rmnp2.wei_lachin(x, y).covariance)
    named = form.startswith(("pandas", "polars", "dict"))
    assert list(found.labels) == (NAMES if named else ["1", "2", "3"])


def test_frames_are_matched_by_name():
    x, y = (pd.DataFrame(v, columns=NAMES) for v in two_groups())
    assert_array_equal(rmnp2.wei_lachin(x, y[["c", "a", "b"]]).z, rmnp2.wei_lachin(x, y).z)
    with pytest.raises(InputError, match="share some columns, but not 'c', 'd'"):
        rmnp2.wei_lachin(x, y.rename(columns={"c": "d"}))


def test_inputs_stay_as_they_were_and_results_are_frozen():
    x, y = two_groups()
    before = x.copy()
    found = rmnp2.wei_johnson(x, y)
    assert_array_equal(x, before)
    assert x.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.z = None
    with pytest.raises(ValueError, match="read-only"):
        found.z[0] = 0
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "x has no subjects"),
        ([[1, 2]], "only one subject"),
        ([[1, 2], [3, np.inf]], "infinite in row 2, column 2"),
        ([[1, 2], [3, "<5"]], "text '<5' in row 2, column 2"),
        ([[1, 2], [3]], "row 1 has 2 values and row 2 has 1"),
        ([[1, 2, 3], [4, 5, 6]], "x has 3 time points and y has 2"),
        (np.ones((2, 2), dtype=complex), "complex"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        (np.array([[1, 2**53 + 1]] * 2), "beyond 2.53"),
        (None, "must be a table"),
        (np.ones((2, 1001)), "the limits are"),
        (pd.DataFrame({"a": [1, 2], "arm": ["u", "v"]}, index=["P1", "P2"]), "row P1, column arm"),
        (pd.DataFrame({"a": [1, 2], "day": pd.to_datetime(["2020", "2021"])}), "column day"),
        (pd.DataFrame([[1, 2], [3, 4]], columns=["a", "a"]), "more than one column is named 'a'"),
    ],
)
def test_bad_outcomes(x, message):
    with pytest.raises(InputError, match=message):
        rmnp2.wei_lachin(x, [[1, 2], [3, 4]])


def test_the_rank_tests_and_the_legacy_program_need_no_scipy():
    code = (
        "import sys, rmnp2, rmnp2.cli, rmnp2.legacy.program; rmnp2.wei_lachin([1, 3], [2, 4]);"
        "sys.exit(bool({'scipy', 'pandas', 'argparse'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize(
    "method", ["normality_test", "linearity_screen", "mean_imputation", "fit_multilevel"]
)
def test_values_whose_squares_overflow_are_refused(method, scale):
    with pytest.raises(InputError, match="rescale it"):
        getattr(rmnp2, method)(two_groups(missing=0)[0] * scale)


def test_the_stub_lists_the_public_names():
    stub = ast.parse((ROOT / "src/rmnp2/__init__.pyi").read_text(encoding="utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    listed = {name.asname: f".{node.module or ''}" for node in imports for name in node.names}
    assert listed == rmnp2._MODULE_OF


def test_every_public_name_loads():
    assert len([getattr(rmnp2, name) for name in rmnp2.__all__]) > 30
    with pytest.raises(AttributeError):
        _ = rmnp2.nothing


def test_a_lazy_frame_is_refused_by_name():
    frame = pl.DataFrame({"v1": [1.0, 2, 3, 4], "v2": [2.0, 1, 5, 3]})
    for call in (
        lambda: rmnp2.read_table(frame.lazy()),
        lambda: rmnp2.wei_lachin(frame.lazy(), frame),
        lambda: rmnp2.fit_multilevel(frame, groups=frame.lazy()),
        lambda: rmnp2.fit_multilevel(frame, covariates=frame.lazy()),
    ):
        with pytest.raises(InputError, match=r"LazyFrame.*collect\(\)"):
            call()


def test_a_result_is_frozen_but_leaves_the_callers_array_alone():
    values = np.ones((3, 2))
    trial = rmnp2.RepeatedMeasures(values, ("a", "b"), np.arange(3))
    table = rmnp2.Table("", {"x": values})
    values[0, 0] = 5
    for kept in (trial.values, table.columns["x"]):
        assert (kept[0, 0], kept.flags.writeable) == (1, False)
