"""The multilevel model or MMRM in words and tables."""

from .._base.results import Table
from ..study.analyses.model import ModelAnalysis
from ..study.estimand.terms import is_baseline
from . import sentences as words
from .sentences import Account, Printout, joined

DOSE_RESPONSE_METHOD = (
    "The dose response was tested in the same model, with the dose as a number in place of "
    "treatment."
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
    estimand, summary = analysis.estimand, analysis.summary
    sentences = [
        f"{words.claim(analysis, place)}: {words.time_in_words(estimand, place.occasion)}, the "
        f"{summary.name} ({f' {summary.operator} '.join(words.pair_in_words(estimand, place))}) "
        f"was {words.numbers(analysis, place)}."
        for place in words.in_shown_order(analysis.primary_places, estimand)
    ]
    statement = words.statement(analysis, analysis.formula, analysis.outcome)
    methods = [_terms(analysis), *_estimation(analysis), *words.hypothesis_in_words(analysis)]
    return Account(sentences, (), statement, methods, analysis.remarks)


def model_name(analysis: ModelAnalysis) -> str:
    if len(analysis.estimand.data.visits) > 1:
        return "MMRM"
    return "ANCOVA" if analysis.estimand.model.covariates else "ANOVA"


def _terms(analysis: ModelAnalysis) -> str:
    estimand, model = analysis.estimand, analysis.estimand.model
    is_repeated, name, source = len(estimand.data.visits) > 1, model_name(analysis), ""
    if is_repeated:
        name, source = "a mixed model for repeated measures (MMRM)", " (Mallinckrodt et al., 2008)"
    if model.formula is not None:
        return f"The analysis was by {name}, with the formula {model.formula}{source}."
    treatment = ["treatment"] * (estimand.data.groups is not None)
    factors, covariates = words.terms_in_words(estimand, model.covariates)
    factors = [*treatment, *["visit"] * (is_repeated and model.degree is None), *factors]
    terms = [
        f"{joined(names)} as {f'{noun}s' if len(names) > 1 else f'a {noun}'}"
        for names, noun in ((factors, "factor"), (covariates, "covariate"))
        if names
    ]
    terms += [f"a polynomial of degree {model.degree} in time"] * (model.degree is not None)
    crossed = {
        name: column
        for name, column in model.covariates.items()
        if model.covariates_by_time
        or (model.covariates_by_time is None and is_baseline(column, estimand.data))
    }
    by_visit = [
        *treatment,
        *(name for kind in words.terms_in_words(estimand, crossed) for name in kind),
    ]
    if is_repeated and by_visit:
        terms.append(f"the interaction of visit with {joined(by_visit)}")
    outcome = words.outcome_in_words(estimand)
    return (
        f"The analysis of the {outcome} was by {name}, with {joined(terms or ['a mean'])}{source}."
    )


def _estimation(analysis: ModelAnalysis) -> list[str]:
    fit, model, sentences = analysis.fitted.fit, analysis.estimand.model, []
    is_repeated = len(analysis.estimand.data.visits) > 1
    if is_repeated:
        sentences.append(
            f"The covariance between visits was {_COVARIANCES.get(fit.structure, fit.structure)}"
            f"{', separate for each group' * bool(fit.covariance_groups)}, and was estimated by "
            f"{'restricted ' * (fit.method == 'reml')}maximum likelihood."
        )
    elif fit.covariance_groups:
        sentences.append("Each group had its own variance.")
    if model.row_weights is not None:
        sentences.append(
            f"Values were weighted by {analysis.estimand.display.label(model.row_weights)}."
        )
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

    tables, record = fit.tables(means=means), {**fit.to_dict(), "lsmeans": means}
    if selection is not None:
        tables, record = [*selection.tables(), *tables], {**selection.to_dict(), "fit": record}
    return Printout([renamed(table) for table in tables], record)
