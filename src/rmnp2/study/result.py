"""`run_plan`, and the `Study` that it returns."""

import os
from typing import Any

from .._base.errors import InputError, collected_warnings, listing, quoted, reworded
from .._base.files import check_targets, format_of, write_files
from .._base.results import Result, Table, result
from .checking.result import StudyCheck, check, open_figures
from .endpoint import PreparedEndpoint
from .plan.file import FORMATS, Plan, in_plan_spelling, read_plan
from .plan.reading import Files
from .plan.syntax import list_mistakes
from .run import Run, compute, read_endpoints


@result
class Study(Result):
    """The result of `run_plan`. It prints the study's tables; its main table is `figures`.

    Attributes
    ----------
    title : str
    figures : Table
        A row for each number: endpoint, subgroup, analysis, visit, group, reference, statistic,
        and its unrounded value.
    failures : tuple of str
        Why each endpoint or subgroup that could not be fitted has no results.
    """

    title: str
    figures: Table
    failures: tuple[str, ...]
    _run: Run

    _main_table = "figures"

    def write(self, path: Any) -> None:
        """Write the study in the format that the file's name says.

        An existing file with other content is kept, as tables.old1.docx, with a warning.

        Parameters
        ----------
        path : file name
            .html for the report, .docx and .xlsx for the tables, .pdf for the plots, .csv for
            `figures`, and .json for the same with the plan, the inputs' checksums and the
            versions. The first four need the `report` extra.
        """
        from ..report.outputs import study_file

        path = os.fsdecode(path)
        format_of(path, FORMATS, named=True)
        check_targets([path], self._run.files.paths(self._run.plan.path))
        write_files({path: study_file(self._run, path)})

    def check(self, against: Any) -> StudyCheck:
        """Compare the results with someone else's, or with those of an earlier run.

        A printed number agrees if ours rounds to it, so give numbers as text: "2.50" is stricter
        than "2.5", and "<0.001" is a bound. Unrounded numbers agree within a tolerance.

        Parameters
        ----------
        against : file name, data frame or dict of columns
            A row for each result, with its `value` and as many of the labels of `figures` as single
            it out. Or PROC MIXED's Diffs or LSMeans, a table of R's emmeans, or the .json of an
            earlier run.

        Returns
        -------
        StudyCheck
            Whether it `agrees`, a `table` of the results, and `hints` at the cause of a mismatch.

        Raises
        ------
        InputError
            If a row matches no result or several, or if nothing can be compared.

        Examples
        --------
        >>> import rmnp2
        >>> data = {"arm": ["drug"] * 4 + ["placebo"] * 4, "week1": [3, 5, 4, 6, 6, 9, 7, 8]}
        >>> plan = {"group": "arm", "reference": "placebo", "primary": "mmrm"}
        >>> study = rmnp2.run_plan(plan, data=data)
        >>> typed = {"group": ["Drug"] * 2, "statistic": ["mean", "SD"], "value": ["4.5", "1.29"]}
        >>> study.check(typed)
        Agrees with the given table; 2 figures compared.
        """
        return check(self._run, open_figures(against))

    def to_dict(self) -> dict[str, Any]:
        """Return the record that is stored as JSON."""
        return self._run.record()

    def tables(self) -> list[Table]:
        """Return the study's tables, in the order in which a report shows them."""
        from ..report.tables import study_tables

        return [layout.as_text() for layout in study_tables(self._run)]


def run_plan(plan: Any, *, data: Any = None, trust: bool = False) -> Study:
    """Run every analysis of a study's plan. Nothing is written.

    Parameters
    ----------
    plan : file name or dict
        A TOML file, whose paths are relative to its own folder; or the same keys as a dict, with
        a list of dicts under "endpoint". The keys are the flags of ``rmnp2 report``.
    data : data frame or dict of columns, optional
        In place of the plan's `file`. An endpoint with a file of its own keeps that.
    trust : bool
        Let the formula of a plan's file run any Python code. Otherwise it may only compute from
        its columns. The formula of a dict is never restricted.

    Returns
    -------
    Study
        An endpoint or a subgroup that cannot be fitted is a warning, and is among its `failures`.

    Raises
    ------
    InputError
        For the mistakes in the plan or in its files, before anything is computed.

    Examples
    --------
    >>> import rmnp2
    >>> data = {"arm": ["drug"] * 4 + ["placebo"] * 4, "week1": [3, 5, 4, 6, 6, 9, 7, 8]}
    >>> plan = {"group": "arm", "reference": "placebo", "primary": "mmrm"}
    >>> study = rmnp2.run_plan(plan, data=data)
    >>> [row["value"] for row in study.figures if row["statistic"] == "mean"]
    [4.5, 7.5]
    """
    with reworded(in_plan_spelling):
        planned = read_plan(plan, data, trust=trust)
        run = compute(planned, *read_inputs(planned))
    return Study(planned.title, run.figures(), tuple(map(in_plan_spelling, run.failures())), run)


def read_inputs(plan: Plan) -> tuple[list[PreparedEndpoint], Files]:
    """Read every endpoint's data, or raise one error with the first mistake of each endpoint."""
    files = Files(plan.folder)
    try:
        return read_endpoints(plan, files), files
    except InputError:
        if len(plan.endpoints) < 2 or len(mistakes := _mistake_of_each_endpoint(plan, files)) < 2:
            raise
    raise InputError(list_mistakes(mistakes))


def _mistake_of_each_endpoint(plan: Plan, files: Files) -> list[str]:
    """Read each endpoint by itself, and name together those that have the same mistake."""
    names_by_mistake: dict[str, list[str]] = {}
    for endpoint in plan.endpoints:
        try:
            with collected_warnings():
                read_endpoints(plan._replace(endpoints=[endpoint], stated={}), files)
        except InputError as error:
            names_by_mistake.setdefault(str(error), []).append(quoted(endpoint.settings.name))
    return [f"endpoint {listing(names)}, {text}" for text, names in names_by_mistake.items()]
