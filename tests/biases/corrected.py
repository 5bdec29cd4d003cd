"""Short ways to declare a correction of `exposed`, and to read its rows."""

Z = 1.959964
OF = {"of": {"exposed": 1}}


def misclassified(sensitivity, specificity):
    return {"misclassified": OF | {"sensitivity": sensitivity, "specificity": specificity}}


def selection(cases, controls):
    return {"selection": OF | {"cases": cases, "controls": controls}}


def found_in(analysis, assumption):
    """The bounds and limits under one assumption, by contrast, quantity, stratum and period."""
    rows = analysis.results[analysis.results.assumption == assumption].fillna({"stratum": "", "period": ""})
    rows = rows.set_index(["contrast", "quantity", "stratum", "period"])
    return rows[["bound_lower", "bound_upper", "ci_lower", "ci_upper"]]
