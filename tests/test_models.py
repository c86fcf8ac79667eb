"""Fitted scikit-learn and statsmodels objects."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.svm import LinearSVC
from support import assert_same, close, features

import wfair

X, Y, GROUP = features()
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])


def audit(model, X=X, y=Y, **options):
    return wfair.audit_model(model, X, y, sensitive_features=GROUP, **options)


def through_scores(scores, y=Y, **options):
    return wfair.audit_scores(y, np.asarray(scores), sensitive_features=GROUP, **options)


@pytest.mark.parametrize(
    "model", [LogisticRegression(), SGDClassifier(loss="log_loss", random_state=0)]
)
def test_a_logistic_model_is_audited_between_features(model):
    model.fit(X, Y)
    result = audit(model)
    assert result.space == "features"
    assert_same(result, audit(wfair.Logistic(model.coef_, model.intercept_)))


@pytest.mark.parametrize(
    "model",
    [
        SGDClassifier(loss="modified_huber", alpha=1, random_state=0),
        GradientBoostingClassifier(n_estimators=5),
    ],
)
def test_any_other_model_is_audited_between_logits(model):
    model.fit(X, Y)
    result = audit(model)
    assert result.space == "logit"
    assert_same(result, through_scores(model.predict_proba(X)))
    assert wfair.project_model(model, X, Y, sensitive_features=GROUP).X is None
    with pytest.raises(ValueError, match="need a logistic model"):
        audit(model, frozen=[0])
    holes = np.where(np.arange(len(X))[:, None] == 7, np.nan, X)
    with pytest.raises(ValueError, match=r"X has missing .*first at row 7"):
        audit(model, holes)
    assert audit(model, holes, nan_policy="omit").n_omitted == 1


@pytest.mark.parametrize(
    "model", [LogisticRegression(), GradientBoostingClassifier(n_estimators=5)]
)
def test_either_class_may_be_positive(model):
    words = np.array(["bad", "good"])[Y]
    scores = model.fit(X, words).predict_proba(X)
    for column, pos_label in ((1, None), (1, "good"), (0, "bad")):
        result = audit(model, y=words, pos_label=pos_label)
        expected = through_scores(scores[:, column], words, pos_label=model.classes_[column])
        assert result.pvalue == close(expected.pvalue)
        assert result.cells[0].mean_score == close(expected.cells[0].mean_score)
    with pytest.raises(ValueError, match="model's classes"):
        audit(model)
    with pytest.raises(ValueError, match="model's classes"):
        audit(model, y=words, pos_label="ugly")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(),
        make_pipeline(StandardScaler(), LogisticRegression()),
        GradientBoostingClassifier(n_estimators=5),
    ],
)
def test_columns_are_matched_by_name(model, make):
    model.fit(FRAME, Y)
    shuffled = make({name: FRAME[name].to_numpy() for name in "cab"})
    assert_same(audit(model, shuffled), audit(model, FRAME))
    with pytest.raises(ValueError, match="lacks the model's features 'b'"):
        audit(model, shuffled[["a", "c"]])


@pytest.mark.parametrize("sparse_threshold", [0, 1])
def test_a_pipeline_is_measured_in_its_last_steps_input(sparse_threshold):
    frame = FRAME.assign(kind=np.array(list("xyz"))[np.arange(len(X)) % 3])
    steps = make_column_transformer(
        (StandardScaler(), ["a", "b"]),
        (OneHotEncoder(), ["kind"]),
        sparse_threshold=sparse_threshold,
    )
    search = GridSearchCV(
        make_pipeline(steps, LogisticRegression()), {"logisticregression__C": [1]}
    )
    pipeline = search.fit(frame, Y).best_estimator_
    expected = audit(pipeline[-1], pipeline[:-1].transform(frame), frozen=[0])
    result = audit(search, frame, frozen=["standardscaler__a"])
    assert_same(result, expected)
    assert result.feature_names[-1] == "onehotencoder__kind_z"


def test_a_pipeline_may_impute_what_is_missing():
    holes = FRAME.mask(FRAME > 2.5)
    incomplete = holes.isna().any(axis=1).sum()
    imputing = make_pipeline(SimpleImputer(), LogisticRegression()).fit(holes, Y)
    assert audit(imputing, holes).pvalue == close(
        through_scores(imputing.predict_proba(holes)).pvalue
    )
    for step in (StandardScaler(), PolynomialFeatures()):
        model = make_pipeline(step, LogisticRegression()).fit(FRAME, Y)
        with pytest.raises(ValueError, match=f"X has missing .* {incomplete} rows"):
            audit(model, holes)
        assert audit(model, holes, nan_policy="omit").n_omitted == incomplete


def test_statsmodels_constants_never_move():
    fitted = sm.Logit(Y, sm.add_constant(FRAME)).fit(disp=0)
    expected = audit(wfair.Logistic(fitted.params.to_numpy()[1:], fitted.params["const"]))
    data = FRAME.assign(y=Y)
    for model, given in [
        (fitted, FRAME[["c", "a", "b"]]),
        (fitted, sm.add_constant(FRAME)),
        (sm.Logit(Y, sm.add_constant(X)).fit(disp=0), X),
        (sm.GLM(Y, sm.add_constant(X), sm.families.Binomial()).fit(), sm.add_constant(X)),
        (smf.logit("y ~ a + b + c", data).fit(disp=0), data),
    ]:
        result = audit(model, given)
        assert result.space == "features"
        assert_same(result, expected)
    flipped = audit(fitted, FRAME, pos_label=0)
    assert flipped.pvalue == close(through_scores(1 - fitted.predict(), 1 - Y).pvalue)


def test_statsmodels_that_are_not_linear_in_x():
    data = FRAME.assign(y=Y)
    cloglog = sm.families.Binomial(sm.families.links.CLogLog())
    for model, given in [
        (sm.Probit(Y, sm.add_constant(X)).fit(disp=0), X),
        (sm.GLM(Y, sm.add_constant(X), cloglog).fit(), X),
        (smf.logit("y ~ a * b + I(c**2)", data).fit(disp=0), data),
    ]:
        result = audit(model, given)
        assert result.space == "logit"
        assert_same(result, through_scores(model.predict()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (LogisticRegression, "not fitted"),
        (lambda: make_pipeline(StandardScaler(), LogisticRegression()), "not fitted"),
        (lambda: sm.Logit(Y, X), "not fitted"),
        (lambda: LogisticRegression().fit(X, Y + GROUP), "multi-class"),
        (lambda: sm.MNLogit(Y + GROUP, X).fit(disp=0), "multi-class"),
        (lambda: LinearSVC().fit(X, Y), "no probabilities"),
        (lambda: LinearRegression().fit(X, Y), "no probabilities"),
        (lambda: sm.OLS(Y, X).fit(), "no probabilities"),
        (lambda: [1, 2], "2 coefficients but X has 3"),
        (lambda: [1, np.nan, 2], "coef must be finite"),
    ],
)
def test_models_that_cannot_be_audited(make, message):
    with pytest.raises(ValueError, match=message):
        audit(make())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frozen": ["a", "b"]}, "every feature"),
        ({"frozen": ["z"]}, "'z', which is not among"),
        ({"frozen": [3]}, "not among"),
        ({"norm": 0.5}, "at least 1"),
        ({"norm": np.eye(2)}, "3 × 3"),
        ({"norm": np.diag([1, -1, 1])}, "positive definite"),
        ({"norm": np.tri(3)}, "symmetric"),
    ],
)
def test_bad_geometry(options, message):
    with pytest.raises(ValueError, match=message):
        audit([1, 1, 0], FRAME, **options)


def test_a_pipeline_sees_masks_and_leaves_x_alone():
    model = make_pipeline(StandardScaler(copy=False), LogisticRegression()).fit(X.copy(), Y)
    given = X.copy()
    audit(model, given)
    assert (given == X).all()
    assert audit(model, np.ma.masked_where(X[3, 0] == X, X), nan_policy="omit").n_omitted == 1


def test_names_are_found_behind_a_passthrough_and_may_be_integers():
    model = Pipeline([("a", "passthrough"), ("b", LogisticRegression())]).fit(FRAME, Y)
    assert_same(audit(model, FRAME[["c", "a", "b"]]), audit(model, FRAME))
    numbered = pd.DataFrame(X)
    model = sm.Logit(Y, numbered).fit(disp=0)
    assert_same(audit(model, numbered[[2, 0, 1]]), audit(model, numbered))


def test_only_the_columns_that_a_pipeline_uses_can_be_missing():
    frame = FRAME.assign(note=np.nan)
    model = make_pipeline(
        make_column_transformer((PolynomialFeatures(), ["a", "b"])), LogisticRegression()
    ).fit(frame, Y)
    frame.loc[5, "a"] = np.nan
    assert audit(model, frame, nan_policy="omit").n_omitted == 1


@pytest.mark.parametrize("make", [list, np.array, pd.Series])
def test_a_pipeline_of_documents(make):
    words = [" ".join(f"w{round(value)}x{j}" for j, value in enumerate(row)) for row in abs(X)]
    model = make_pipeline(CountVectorizer(), LogisticRegression()).fit(words, Y)
    assert audit(model, make(words)).pvalue == close(
        through_scores(model.predict_proba(words)).pvalue
    )


@pytest.mark.parametrize(
    ("labels", "pos_label"), [(["no", "yes"], "yes"), (["no", "yes"], "no"), ([False, True], None)]
)
def test_a_glm_of_a_categorical_response_reports_the_positive_label(labels, pos_label):
    y = np.array(labels)[Y]
    model = smf.glm("y ~ a + b", FRAME.assign(y=y), family=sm.families.Binomial()).fit()
    positive = y == (pos_label or True)
    expected = LogisticRegression(C=1e12, tol=1e-10).fit(X[:, :2], positive).predict_proba(X[:, :2])
    cell = audit(model, FRAME, y, pos_label=pos_label).cells[0]
    assert cell.mean_score == close(through_scores(expected, positive).cells[0].mean_score, 1e-6)


def test_a_formula_with_transforms_needs_a_sound_frame():
    model = smf.logit("y ~ a + np.exp(b)", FRAME.assign(y=Y)).fit(disp=0)
    assert audit(model, FRAME.assign(c=np.nan)).n_omitted == 0
    with pytest.raises(TypeError, match="must be a data frame"):
        audit(model, X[:, :2])
    with pytest.raises(ValueError, match="infinite"):
        audit(model, FRAME.assign(a=np.inf))
    with pytest.raises(ValueError, match="formula cannot be applied"):
        audit(model, FRAME[["a"]])


def test_a_labelled_norm_is_matched_by_name():
    model, norm = wfair.Logistic({"a": 1, "b": 2}), np.diag([1.0, 9.0])
    expected = audit([1, 2], X[:, :2], norm=norm)
    assert_same(audit(model, FRAME, norm=norm), expected)
    assert_same(
        audit(model, FRAME[["b", "c", "a"]], norm=pd.DataFrame(norm, ["a", "b"], ["a", "b"])),
        expected,
    )
