"""The multilevel model or MMRM in words and tables."""

from .._base.errors import joined
from .._base.results import Table
from ..study.analyses.model import ModelAnalysis
from ..study.estimand.parts import Estimand
from ..study.estimand.terms import differs_by_visit
from ..study.places import Place
from . import sentences as words
from .sentences import Account, Printout

DOSE_RESPONSE_METHOD = (
    "The dose response was tested in the primary model, with the dose as a number in place of "
    "treatment, against the hypothesis of no slope."
)

_COVARIANCES = {
    "independence": "scaled identity",
    "cs": "compound symmetry",
    "csh": "heterogeneous compound symmetry",
    "ar1": "first-order autoregressive",
    "arh1": "heterogeneous first-order autoregressive",
    "toeplitz": "Toeplitz",
    "toeph": "heterogeneous Toeplitz",
    "ante": "first-order ante-dependence",
    "spatial": "spatial power",
}
_DEGREES_OF_FREEDOM = {
    "satterthwaite": "Degrees of freedom were by Satterthwaite's method (Satterthwaite, 1946).",
    "kenward-roger": "Standard errors and degrees of freedom were by the Kenward–Roger method "
    "(Kenward and Roger, 1997).",
    "between-within": "Degrees of freedom were by the between-within method.",
    "asymptotic": "Tests used the normal distribution.",
}
_SANDWICHES = {
    "sandwich": "the sandwich estimator (Liang and Zeger, 1986)",
    "cr2": "the bias-reduced sandwich estimator CR2 (Bell and McCaffrey, 2002)",
    "cr3": "the bias-corrected sandwich estimator CR3 (Mancl and DeRouen, 2001)",
}


def model_account(analysis: ModelAnalysis) -> Account:
    places = words.in_shown_order(analysis.primary_places, analysis.estimand)
    return Account(
        sentences=[_conclusion(analysis, place) for place in places],
        statement=words.statement(analysis, analysis.formula, analysis.outcome),
        methods=[_method(analysis), *_estimation(analysis), *words.hypothesis_in_words(analysis)],
        remarks=analysis.remarks,
    )


def _conclusion(analysis: ModelAnalysis, place: Place) -> str:
    estimand, summary = analysis.estimand, analysis.summary
    contrast = f" {summary.operator} ".join(words.pair_in_words(estimand, place))
    return (
        f"{words.claim(analysis, place)}: {words.time_in_words(estimand, place.occasion)}, the "
        f"{summary.name} ({contrast}) was {words.estimate_in_words(analysis, place)}."
    )


def model_name(analysis: ModelAnalysis) -> str:
    if len(analysis.estimand.data.visits) > 1:
        return "MMRM"
    return "ANCOVA" if analysis.estimand.model.covariates else "ANOVA"


def _method(analysis: ModelAnalysis) -> str:
    estimand = analysis.estimand
    name, source = model_name(analysis), ""
    if len(estimand.data.visits) > 1:
        name, source = "a mixed model for repeated measures (MMRM)", " (Mallinckrodt et al., 2008)"
    if estimand.model.formula is not None:
        return f"The analysis was by {name}, with the formula {estimand.model.formula}{source}."
    outcome = words.outcome_in_words(estimand)
    return f"The analysis of the {outcome} was by {name}, with {_terms(estimand)}{source}."


def _terms(estimand: Estimand) -> str:
    """Name the factors, covariates and interactions of the default model."""
    model, data = estimand.model, estimand.data
    is_repeated = len(data.visits) > 1
    treatment = [] if data.groups is None else ["treatment"]
    visit = ["visit"] if is_repeated and model.degree is None else []
    factors, covariates = words.terms_in_words(estimand, model.covariates)
    terms = []
    for names, noun in (([*treatment, *visit, *factors], "factor"), (covariates, "covariate")):
        if names:
            role = f"{noun}s" if len(names) > 1 else f"a {noun}"
            terms.append(f"{joined(names)} as {role}")
    if model.degree is not None:
        terms.append(f"a polynomial of degree {model.degree} in time")
    crossed = {
        name: column
        for name, column in model.covariates.items()
        if differs_by_visit(column, data, model.covariates_by_time)
    }
    crossed_factors, crossed_covariates = words.terms_in_words(estimand, crossed)
    if is_repeated and (by_visit := [*treatment, *crossed_factors, *crossed_covariates]):
        terms.append(f"the interaction of visit with {joined(by_visit)}")
    return joined(terms or ["a mean"])


def _estimation(analysis: ModelAnalysis) -> list[str]:
    """Describe the covariance, the standard errors and the degrees of freedom that were used."""
    estimand, fit = analysis.estimand, analysis.fitted.fit
    model = estimand.model
    sentences = []
    if len(estimand.data.visits) > 1:
        covariance = _COVARIANCES.get(fit.structure, fit.structure)
        if fit.covariance_groups:
            covariance += ", separate for each group"
        method = "restricted maximum likelihood" if fit.method == "reml" else "maximum likelihood"
        sentences.append(
            f"The covariance between visits was {covariance}, and was estimated by {method}."
        )
    elif fit.covariance_groups:
        sentences.append("Each group had its own variance.")
    if model.row_weights is not None:
        sentences.append(f"Values were weighted by {estimand.display.label(model.row_weights)}.")
    if fit.errors != "model":
        sentences.append(f"Standard errors were by {_SANDWICHES[fit.errors]}.")
    if sentences or fit.df_method == "asymptotic":  # in plain least squares, all others agree
        sentences.append(_DEGREES_OF_FREEDOM[fit.df_method.removesuffix("-sas")])
    if model.summary.is_ratio:
        sentences.append("Least-squares means were back-transformed to geometric means.")
    return sentences


def model_printout(analysis: ModelAnalysis) -> Printout:
    fit, means, _, selection, with_real_names = analysis.fitted

    def renamed(table: Table) -> Table:
        columns = {
            with_real_names(name): [with_real_names(c) if isinstance(c, str) else c for c in cells]
            for name, cells in table.columns.items()
        }
        return Table(with_real_names(table.title), columns, with_real_names(table.note))

    tables = fit.tables(means=means)
    record = {**fit.to_dict(), "lsmeans": means}
    if selection is not None:
        tables = [*selection.tables(), *tables]
        record = {**selection.to_dict(), "fit": record}
    return Printout([renamed(table) for table in tables], record)
