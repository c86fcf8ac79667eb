"""Fitted statsmodels results. The library is never imported here."""

import re
from typing import Any

import numpy as np

from wfair._inputs import containers
from wfair._inputs.features import Features
from wfair._inputs.fitted import Fitted, multi_class, no_probabilities, not_fitted
from wfair._inputs.logistic import Logistic


def read_result(result: Any, X: Features) -> Fitted:
    if not (hasattr(result, "params") and hasattr(result, "model")):
        raise not_fitted(result)
    model, params = result.model, np.asarray(result.params)
    lineage = {base.__name__ for base in type(model).__mro__}
    if lineage & {"MultinomialModel", "OrderedModel"}:
        raise multi_class(getattr(model, "J", None) or model.k_levels)
    if "BinaryModel" not in lineage and type(getattr(model, "family", None)).__name__ != "Binomial":
        raise no_probabilities(model, "it is neither a binary model nor a binomial GLM")
    if np.any(getattr(model, "offset", None)):
        raise ValueError(
            "model was fitted with an offset, which X does not hold; pass its predictions to "
            "audit_scores"
        )

    if model.exog is None:
        raise ValueError(
            "model has had its data removed, so its constant cannot be found; pass "
            "wfair.Logistic(coef, intercept) instead"
        )

    names = list(model.exog_names)
    constants = np.flatnonzero(np.ptp(model.exog, axis=0) == 0).tolist()
    varying = [j for j in range(len(names)) if j not in constants]
    formula = getattr(model, "formula", None) is not None
    by_name = X.frame is not None and (
        formula or containers.is_pandas(model.data.orig_exog, "DataFrame")
    )
    if formula and not all(names[j].isidentifier() for j in varying):
        return _read_formula(result, X)

    if by_name:
        kept = [j for j in range(len(names)) if j in varying or names[j] in X.columns]
    else:
        kept = varying if len(X.columns) == len(varying) else list(range(len(names)))
    implied = [j for j in constants if j not in kept]

    def probe(matrix: Any) -> Any:
        exog = np.tile(model.exog[0], (len(matrix), 1))
        exog[:, kept] = matrix
        return model.predict(params, exog)

    return Fitted(
        lambda data: probe(Features(data).dense()),
        Logistic(params[kept], params[implied].dot(model.exog[0, implied])),
        probe,
        tuple(names[j] for j in kept) if by_name or X.frame is None else None,
        constants=tuple(place for place, j in enumerate(kept) if j in constants),
        other_label=_other_label(model),
    )


def _read_formula(result: Any, X: Features) -> Fitted:
    """A formula that transforms its columns, so that the logit is not linear in X."""
    if X.frame is None:
        raise TypeError(
            "model has a formula that transforms its columns, so X must be a data frame"
        )
    terms = str(result.model.formula).partition("~")[2]

    def predict(data: Any) -> Any:
        frame = containers.as_frame(data).to_pandas().reset_index(drop=True)
        try:
            return result.predict(frame).reindex(frame.index)
        except Exception as error:  # each formula engine has exceptions of its own
            raise ValueError(f"the model's formula cannot be applied to X: {error}") from error

    used = [c for c in X.columns if re.search(rf"(?<!\w){re.escape(str(c))}(?!\w)", terms)]
    return Fitted(predict, inputs=tuple(used) or None, other_label=_other_label(result.model))


def _other_label(model: Any) -> tuple[str, ...]:
    """A GLM of a categorical response y reports its first level: the columns are y[a] and y[b]."""
    names = model.endog_names
    if isinstance(names, list) and (level := re.fullmatch(r".*?\[(.*)\]", str(names[-1]))):
        return (level[1],)
    return ("0", "-1")
