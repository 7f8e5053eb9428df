"""The multilevel model or MMRM in words and tables."""

from .._base.results import Table
from ..study.analyses.model import ModelAnalysis
from .sentences import Account, Printout, claim, numbers, statement, when


def model_account(analysis: ModelAnalysis) -> Account:
    fit, means, summary = analysis.fitted.fit, analysis.fitted.means, analysis.summary
    sentences = [
        f"{claim(analysis, place, 'is higher')}: {when(place.occasion)}, the {summary.name} "
        f"({place.group} {summary.operator} {place.reference}) is {numbers(analysis, place)}."
        for place in analysis.primary_places
    ]
    overview = fit._summary()
    notes = [f"{overview.title}.", overview.note]
    notes += [means.means.note, means.differences.note] if means else []
    notes = [analysis.fitted.with_real_names(note) for note in dict.fromkeys(notes) if note]
    return Account(sentences, (), statement(analysis, analysis.formula, analysis.outcome), notes)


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
