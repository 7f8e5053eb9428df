"""The test of a dose response: the model with the dose, as a number, in place of the groups."""

from collections.abc import Callable
from dataclasses import replace

from ..._base.errors import InputError, reworded
from ..._data.labels import names_like
from ..._data.origin import origin_of, with_columns
from ...multilevel.formula.variables import variables_in
from ..estimand.parts import Estimand
from ..estimand.terms import StandIns, data_for_formula
from ..places import TREND, Place
from .estimates import Estimates
from .model import FormulaAndData, fit_formula, results_of

_GROUPS = "the groups"  # the groups' column goes by this name, since the doses take its own


def fit_dose_response(estimand: Estimand) -> Estimates:
    """Estimate the slope in the dose at the primary visit, as the effect of 1 against 0."""
    model = estimand.model
    group = estimand.variable.columns.group
    with_real_names: Callable[[str], str] = str
    if model.formula is None:
        stand_ins = StandIns(estimand)
        with_real_names = stand_ins.with_real_names
        group = stand_ins.variable(group)
        formula = stand_ins.formula.replace(f"C({group})", group)
        given = FormulaAndData(formula, stand_ins.data, stand_ins.weights, stand_ins.variable)
    else:
        variables = variables_in(model.formula)
        if not names_like(group, set(variables.terms) - set(variables.factors)):
            raise InputError(f"--dose needs {group} in the formula, and not inside C()")
        data = data_for_formula(model.formula, estimand.measured)
        given = FormulaAndData(model.formula, data, model.row_weights, str)
    (doses,) = estimand.treatments.dose.values()
    names = origin_of(given.data).columns._replace(group=_GROUPS)
    covariates = {**given.data.covariates, group: doses}
    data = with_columns(given.data, names, covariates, given.data.varying)

    hypothesis = replace(estimand.hypothesis, margin=0, adjustment=None)
    of_slope = replace(
        estimand,
        hypothesis=hypothesis,
        treatments=replace(estimand.treatments, reference="0", all_pairs=False),
        model=replace(model, at={**model.at, estimand.variable.columns.group: ["0", "1"]}),
    )
    with reworded(with_real_names):
        fitted = fit_formula(of_slope, given._replace(data=data), factor=group)
    fitted = fitted._replace(by=tuple(map(with_real_names, fitted.by)))
    results = {
        Place(TREND, place.occasion): statistics
        for place, statistics in results_of(fitted, estimand).items()
        if place.reference
        and place.occasion
        and place.occasion.visit == model.timing.occasion.visit
    }
    if not any("estimate" in statistics for statistics in results.values()):
        raise InputError("the slope at the primary visit cannot be estimated")
    return Estimates(estimand, model.summary, hypothesis, model.timing, {}, results)
