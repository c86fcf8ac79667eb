"""Many models on many containers: the cells' means are those of the model's own predictions, and X
is left as it was."""

import copy
import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fairlearn.reductions import DemographicParity, GridSearch
from lightgbm import LGBMClassifier
from scipy import sparse
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier, StackingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler
from support import close, features
from xgboost import XGBClassifier

import wfair

X, Y, GROUP = features(200)
X = 2 * X + 1
NAMES = ["net income", "b", "c"]
HOLES = np.where((np.arange(X.size) % 17 == 5).reshape(X.shape), np.nan, X)


def frame(values):
    return pd.DataFrame(values, columns=NAMES)


def shifted(probabilities):
    p = probabilities[:, 1] / (10 - 9 * probabilities[:, 1])
    return np.column_stack([1 - p, p])


def overriding(base, change=shifted):
    def predict_proba(self, X):
        return change(base.predict_proba(self, X))

    return type(base.__name__, (base,), {"predict_proba": predict_proba})


def one_row_off(probabilities):
    return np.where(np.arange(len(probabilities))[:, None] == 101, 0.5, probabilities)


def patched(model, part=lambda model: model):
    own = part(model).predict_proba
    part(model).predict_proba = lambda X: shifted(own(X))
    return model


def double_in_place(X):
    if sparse.issparse(X) or isinstance(X, np.ndarray | pd.DataFrame):
        X *= 2
        return X
    return 2 * frame(np.asarray(X))


class NoClasses:
    def fit(self, X, y):
        self.inner = LogisticRegression().fit(X, y)
        return self

    def predict_proba(self, X):
        return self.inner.predict_proba(X)


def fitting(model):
    return lambda X: copy.deepcopy(model).fit(X, Y)


def fair(X):
    model = GridSearch(LogisticRegression(), DemographicParity(), grid_size=3)
    with warnings.catch_warnings(action="ignore"):  # fairlearn's own deprecations
        model.fit(X, Y, sensitive_features=GROUP)
    return model


def scaled(last=None, kind=Pipeline, **options):
    return kind([("s", MaxAbsScaler(**options)), ("l", last or LogisticRegression())])


def imputing(last=None, **options):
    return make_pipeline(SimpleImputer(**options), last or LogisticRegression())


LR = LogisticRegression
GRID = {"l__C": [1]}
TREES = {"n_estimators": 3, "n_jobs": 1}

# How to fit each model, and the space in which it is audited.
MODELS = {
    "logistic": (fitting(LR()), "features"),
    "sgd": (fitting(SGDClassifier("log_loss", alpha=0.1, random_state=0)), "features"),
    "discriminant": (fitting(LinearDiscriminantAnalysis()), "features"),
    "same subclass": (fitting(overriding(LR, np.array)()), "features"),
    "subclass": (fitting(overriding(LR)()), "logit"),
    "one row off": (fitting(overriding(LR, one_row_off)()), "logit"),
    "instance": (lambda X: patched(LR().fit(X, Y)), "logit"),
    "pipeline": (fitting(scaled()), "features"),
    "same pipeline subclass": (fitting(scaled(kind=overriding(Pipeline, np.array))), "features"),
    "pipeline subclass": (fitting(scaled(kind=overriding(Pipeline))), "logit"),
    "pipeline instance": (lambda X: patched(scaled().fit(X, Y)), "logit"),
    "subclass inside": (fitting(make_pipeline(scaled(overriding(LR)()))), "logit"),
    "instance inside": (lambda X: patched(scaled().fit(X, Y), lambda m: m[-1]), "logit"),
    "search": (fitting(GridSearchCV(scaled(), GRID, cv=2)), "features"),
    "search subclass": (fitting(overriding(GridSearchCV)(scaled(), GRID, cv=2)), "logit"),
    "frozen": (lambda X: FrozenEstimator(scaled().fit(X, Y)), "features"),
    "frozen instance": (lambda X: patched(FrozenEstimator(scaled().fit(X, Y))), "logit"),
    "threshold": (lambda X: FixedThresholdClassifier(FrozenEstimator(LR().fit(X, Y))), "logit"),
    "calibrated": (fitting(CalibratedClassifierCV(LR(), cv=2)), "logit"),
    "stack": (fitting(StackingClassifier([("l", LR())], cv=2)), "logit"),
    "nested in place": (fitting(make_pipeline(scaled(copy=False)[:1], LR())), "features"),
    "union in place": (
        fitting(make_pipeline(make_union(MaxAbsScaler(copy=False)), LR())),
        "features",
    ),
    "columns in place": (
        fitting(make_pipeline(make_column_transformer((MaxAbsScaler(copy=False), slice(2))), LR())),
        "features",
    ),
    "function in place": (
        fitting(make_pipeline(FunctionTransformer(double_in_place), LR())),
        "features",
    ),
    "vote in place": (
        fitting(VotingClassifier([("p", scaled(copy=False))], voting="soft")),
        "logit",
    ),
    "xgboost": (fitting(XGBClassifier(**TREES)), "logit"),
    "xgboost linear": (
        fitting(XGBClassifier(booster="gblinear", base_score=0.5, **TREES)),
        "features",
    ),
    "xgboost margin": (
        fitting(XGBClassifier(booster="gblinear", base_score=0.3, **TREES)),
        "logit",
    ),
    "lightgbm": (fitting(LGBMClassifier(verbose=-1, **TREES)), "logit"),
    "fairlearn": (fair, "logit"),
    "no classes": (fitting(NoClasses()), "logit"),
}

# These score rows with missing values.
LENIENT = {
    "imputer": (fitting(imputing(copy=False)), "features"),
    "imputer subclass": (fitting(overriding(Pipeline, np.array)(imputing().steps)), "features"),
    "calibrated imputer": (fitting(CalibratedClassifierCV(imputing(), cv=2)), "logit"),
    "tuned imputer": (fitting(TunedThresholdClassifierCV(imputing(), cv=2, thresholds=3)), "logit"),
    "stacked imputer": (fitting(StackingClassifier([("p", imputing())], cv=2)), "logit"),
    "histograms": (
        fitting(make_pipeline(StandardScaler(), HistGradientBoostingClassifier(max_iter=2))),
        "logit",
    ),
    "xgboost holes": (fitting(XGBClassifier(**TREES)), "logit"),
    "xgboost linear holes": (
        fitting(XGBClassifier(booster="gblinear", base_score=0.5, **TREES)),
        "logit",
    ),
    "lightgbm holes": (fitting(LGBMClassifier(verbose=-1, **TREES)), "logit"),
}

UNNAMED = {"numpy": np.array, "sparse": sparse.csr_matrix}
NAMED = {
    "pandas": lambda values: frame(values).set_axis(np.arange(len(values))[::-1] // 2),
    "polars": lambda values: pl.from_pandas(frame(values)),
    "arrow": lambda values: pa.table(frame(values)),
}


@cache
def fit(name, named):
    """The model, and its own probabilities."""
    values = HOLES if name in LENIENT else X
    make = frame if named else np.array
    model = (MODELS | LENIENT)[name][0](make(values.copy()))
    return model, model.predict_proba(make(values.copy())), values


def assert_means(result, scores, label):
    means = [scores[(label == Y) & (group == GROUP)].mean(dtype=float) for group in (0, 1)]
    assert [cell.mean_score for cell in result.cells] == close(means, 1e-6)


def check(model, given, probabilities, space):
    before = copy.deepcopy(given)
    for label in (1, 0):
        result = wfair.audit_model(model, given, Y, sensitive_features=GROUP, pos_label=label)
        assert_means(result, probabilities[:, label], label)
        assert (result.space, result.n_samples, result.warnings) == (space, len(Y), ())
    dense = [np.asarray(a.toarray() if sparse.issparse(a) else a) for a in (given, before)]
    np.testing.assert_array_equal(*dense)


@pytest.mark.parametrize("container", UNNAMED | NAMED)
@pytest.mark.parametrize("name", MODELS | LENIENT)
def test_classifiers(name, container):
    model, probabilities, values = fit(name, container in NAMED)
    given = (UNNAMED | NAMED)[container](values.copy())
    if (name, container) == ("histograms", "sparse"):
        with pytest.raises(ValueError, match="sparse"):
            check(model, given, probabilities, "logit")
    else:
        check(model, given, probabilities, (MODELS | LENIENT)[name][1])


@pytest.mark.parametrize("name", sorted({*MODELS, *LENIENT} - {"fairlearn", "no classes"}))
def test_columns_in_another_order_among_others(name):
    model, probabilities, values = fit(name, True)
    given = frame(values).assign(note="text", empty=np.nan)[["c", "note", "empty", *NAMES[:2]]]
    views = pa.table(pl.from_pandas(given))  # its text is string_view
    for form in (given, views):
        result = wfair.audit_model(model, form, Y, sensitive_features=GROUP)
        assert_means(result, probabilities[:, 1], 1)


class Steeper(sm.Logit):
    def predict(self, params, exog=None, **options):
        return super().predict(params, exog, **options) ** 2


def patched_result(result):
    own = result.predict
    result.predict = lambda exog=None: own(exog) / 2
    return result


DATA = pd.DataFrame(X, columns=list("abc")).assign(y=Y)
DESIGN = sm.add_constant(DATA[list("abc")])
BINOMIAL = sm.families.Binomial()
RESULTS = {
    "logit": (lambda: sm.Logit(Y, DESIGN).fit(disp=0), "features"),
    "penalised": (lambda: sm.GLM(Y, DESIGN, BINOMIAL).fit_regularized(alpha=0.01), "features"),
    "formula": (lambda: smf.glm("y ~ a + b + c", DATA, family=BINOMIAL).fit(), "features"),
    "gee": (lambda: sm.GEE(Y, DESIGN, np.arange(len(Y)) // 50, family=BINOMIAL).fit(), "features"),
    "probit": (lambda: smf.probit("y ~ a + b + c", DATA).fit(disp=0), "logit"),
    "subclass": (lambda: Steeper(Y, DESIGN).fit(disp=0, maxiter=50), "logit"),
    "instance": (lambda: patched_result(sm.Logit(Y, DESIGN).fit(disp=0)), "logit"),
    "formula instance": (
        lambda: patched_result(smf.logit("y ~ a + b + c", DATA).fit(disp=0)),
        "logit",
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_statsmodels_results(name):
    make, space = RESULTS[name]
    result = make()
    p = np.asarray(result.predict())
    plain = DATA[list("cab")]
    for given in (X.copy(), sparse.csr_array(X), plain, pl.from_pandas(plain), pa.table(plain)):
        check(result, given, np.column_stack([1 - p, p]), space)


def test_an_audit_never_swaps_the_warning_filters(monkeypatch):
    """That is not safe on threads. pandas and scikit-learn do it, so wfair must not add to it."""
    model, _, _ = fit("logistic", True)
    before, callers, enter = list(warnings.filters), set(), warnings.catch_warnings.__enter__

    def noted(self):
        callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", noted)
    with warnings.catch_warnings():
        wfair.audit_model(model, frame(X), Y, sensitive_features=GROUP)
        assert warnings.filters == before
    assert __name__ in callers
    assert "wfair" not in callers
