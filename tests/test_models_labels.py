"""Which label a probability is for: established, or asked for."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from sklearn.linear_model import LogisticRegression
from support import close, features

import wfair

X, Y, GROUP = features()
P = sm.Logit(Y, sm.add_constant(X)).fit(disp=0).predict()
BOTH = np.column_stack([1 - P, P])
ANSWER = np.array(["no", "yes"])[Y]
DECISION = np.array(["denied", "approved"])[Y]  # the label of Y = 1 sorts first


def assert_is_for(result, value, warning=None):
    """The cells are the rows where Y has this value, and the scores are its probability."""
    means = [BOTH[(value == Y) & (group == GROUP), value].mean() for group in (0, 1)]
    assert [cell.mean_score for cell in result.cells] == close(means, 1e-6)
    assert [warning in text for text in result.warnings] == ([True] if warning else [])


def scores(y, given, **options):
    return wfair.audit_scores(y, given, sensitive_features=GROUP, **options)


def audit(model, y, given=X, **options):
    return wfair.audit_model(model, given, y, sensitive_features=GROUP, **options)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("form", ["{}", "p_{}", "P({} | x)"])
@pytest.mark.parametrize(
    "labels",
    [("denied", "approved"), ("not hired", "hired"), (0, 1), (-1, 1), (10, 11), (False, True)],
)
def test_named_columns_in_either_order(make, form, labels):
    y = np.array(labels)[Y]
    for order in ((0, 1), (1, 0)):
        given = make({form.format(labels[k]): BOTH[:, k] for k in order})
        for value, label in enumerate(labels):
            assert_is_for(scores(y, given, pos_label=label), value)
        if labels[1] == 1:
            assert_is_for(scores(y, given), 1)


@pytest.mark.parametrize("make", [np.array, pd.DataFrame, pl.DataFrame])
def test_unnamed_columns_follow_the_sorted_labels(make):
    assert_is_for(scores(ANSWER, make(BOTH), pos_label="yes"), 1)
    assert_is_for(scores(Y + 1, make(BOTH), pos_label=2), 1)
    for y, given, label in ((DECISION, BOTH[:, ::-1], "approved"), (Y + 1, BOTH, 1)):
        for criterion in ("equal_opportunity", "demographic_parity"):
            with pytest.raises(ValueError, match="pass the positive label's column alone"):
                scores(y, make(given), pos_label=label, criterion=criterion)
    # Here the rows bear out the second column, against the order.
    assert_is_for(scores(DECISION, make(BOTH), pos_label="approved"), 1, "to be sure")


def test_doubt_about_unnamed_columns():
    for y in (Y, None):
        with pytest.raises(ValueError, match="may not be the probability"):
            scores(y, BOTH, pos_label=0, criterion="demographic_parity")
    with pytest.raises(ValueError, match="may not be the probability"):
        scores(DECISION, np.full((len(Y), 2), 0.5), pos_label="approved")
    for options in ({}, {"pos_label": "approved"}):
        y = None if options else DECISION
        (warning,) = scores(y, BOTH, criterion="demographic_parity", **options).warnings
        assert "second column" in warning


def test_a_text_column_that_is_taken_by_default():
    given = pd.DataFrame({"approved": P, "denied": 1 - P})
    (warning,) = scores(None, given, criterion="demographic_parity").warnings
    assert "column 'denied'" in warning


def test_a_rare_label_is_found():
    y = np.full(100_000, "approved")
    y[[1, 2]] = "denied"
    given = np.tile(BOTH, (250, 1))
    with pytest.raises(ValueError, match="may not be the probability"):
        wfair.audit_scores(y, given, sensitive_features=np.tile(GROUP, 250), pos_label="approved")


def test_names_that_are_not_the_labels():
    assert_is_for(scores(Y, pd.DataFrame(BOTH, columns=["bad", "good"])), 1)
    assert_is_for(scores(Y, pd.DataFrame(BOTH, columns=["V1", "V2"])), 1)
    with pytest.raises(ValueError, match=r"column 'bad'.*lower in its rows"):
        scores(Y, pd.DataFrame(BOTH[:, ::-1], columns=["good", "bad"]))


def test_a_summary_chooses_its_column():
    given = pd.DataFrame({"approved": P, "denied": 1 - P})
    summary = wfair.ScoreSummary(pos_label="approved")
    assert_is_for(summary.update(DECISION, given, sensitive_features=GROUP).audit(), 1)
    summary = wfair.ScoreSummary().update(Y, BOTH, sensitive_features=GROUP)
    with pytest.raises(ValueError, match="pos_label"):
        summary.audit(pos_label=0)
    summary = wfair.ScoreSummary().update(ANSWER, BOTH, sensitive_features=GROUP)
    assert_is_for(summary.audit(pos_label="yes"), 1, "second column")


def test_a_default_positive_class_is_warned_of_unless_it_is_1():
    model = LogisticRegression(C=1e12, tol=1e-12, solver="newton-cholesky")
    with pytest.warns(wfair.AuditWarning, match="taken to be 'denied'"):
        assert_is_for(audit(model.fit(X, DECISION), DECISION), 0, "pos_label")
    assert_is_for(audit(model, DECISION, pos_label="approved"), 1)
    assert_is_for(audit(model.fit(X, Y + 1), Y + 1), 1, "taken to be 2")
    assert_is_for(audit(model.fit(X, 2 * Y - 1), 2 * Y - 1), 1)
    assert_is_for(audit(Fixed(BOTH[:, ::-1], classes_=[1, 0]), Y, ROWS), 1)


ROWS = np.arange(len(Y))[:, None]


class Fixed:
    """A model of the row's number, with ``labels`` for its columns if it is to predict."""

    def __init__(self, output, labels=None, **attributes):
        vars(self).update(attributes, output=output, labels=labels)

    def predict_proba(self, X):
        return self.output[X[:, 0]]

    def predict(self, X):
        return np.array(self.labels)[self.predict_proba(X).argmax(axis=1)]


def test_models_without_classes():
    for value in (0, 1):
        assert_is_for(audit(Fixed(BOTH), Y, ROWS, pos_label=value), value)
    assert_is_for(audit(Fixed(BOTH), 2 * Y - 1, ROWS, pos_label=-1), 0)
    assert_is_for(audit(Fixed(BOTH), ANSWER, ROWS, pos_label="yes"), 1)
    assert_is_for(audit(Fixed(P), Y, ROWS), 1)
    for value, label in enumerate(["no", "yes"]):
        assert_is_for(audit(Fixed(BOTH, ["no", "yes"]), ANSWER, ROWS, pos_label=label), value)
    for model, y, label in [
        (Fixed(BOTH), ANSWER, "no"),
        (Fixed(BOTH), Y + 1, 1),
        (Fixed(P), Y, 0),
        (Fixed(BOTH[:, ::-1], [1, 0]), Y, None),
    ]:
        with pytest.raises(ValueError, match="give the model a classes_"):
            audit(model, y, ROWS, pos_label=label)


FRAME = pd.DataFrame(X, columns=list("abc"))
CODINGS = {"y": Y, "flag": Y == 1, "answer": ANSWER, "two": Y + 1, "sign": 2 * Y - 1}
CODINGS["level"] = pd.Categorical(DECISION, ["denied", "approved"])


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)


def glm(response, **columns):
    frame = FRAME.assign(**columns)
    return smf.glm(f"{response} ~ a + b + c", frame, family=sm.families.Binomial()).fit()


@pytest.mark.parametrize("response", ["y", "flag", "answer", "level", "C(two)", "C(sign)"])
def test_every_coding_of_a_response_with_every_coding_of_y_true(engine, response):
    model = glm(response, **CODINGS)
    for name, y in CODINGS.items():
        for value in (0, 1):
            label = np.asarray(y)[value == Y][0]
            # A 1 that is positive in one of the response and y_true, and negative in the other.
            if label == 1 and (name == "two") != (response == "C(two)"):
                with pytest.raises(ValueError, match="may not be the probability"):
                    audit(model, y, FRAME, pos_label=label)
            else:
                assert_is_for(audit(model, y, FRAME, pos_label=label), value)
        if name in ("y", "flag", "sign"):
            assert_is_for(audit(model, y, FRAME), 1)


def test_a_response_that_y_true_does_not_name(engine):
    for model in (glm("y", y=Y), glm("C(y)", y=Y), glm("I(y > 0)", y=Y)):
        assert_is_for(audit(model, DECISION, FRAME, pos_label="approved"), 1)
        with pytest.raises(ValueError, match="lower in its rows"):
            audit(model, DECISION, FRAME, pos_label="denied")
    for model in (glm("I(1 - y)", y=Y), glm("answer", answer=ANSWER), glm("n + y", y=Y, n=1 - Y)):
        assert_is_for(audit(model, 1 - Y, FRAME), 0)
        with pytest.raises(ValueError, match="lower in its rows"):
            audit(model, Y, FRAME)


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("prefix", [None, "is"])
def test_dummies_as_the_response(coding, prefix):
    y = CODINGS[coding]
    response = pd.get_dummies(y, prefix, dtype=float)
    model = sm.GLM(response, sm.add_constant(X), sm.families.Binomial()).fit()
    for value in (0, 1):
        assert_is_for(audit(model, y, pos_label=np.asarray(y)[value == Y][0]), value)


@pytest.mark.parametrize("make", [np.array, pd.DataFrame])
def test_successes_and_failures_as_the_response(make):
    counts = np.column_stack([Y, 1 - Y])
    model = sm.GLM(make(counts), sm.add_constant(X), sm.families.Binomial()).fit()
    for value in (0, 1):
        assert_is_for(audit(model, Y, pos_label=value), value)
    with pytest.raises(ValueError, match="lower in its rows"):
        audit(model, 1 - Y)


def test_a_response_outside_the_unit_interval():
    model = sm.GLM(np.where(Y, 1, -0.1), sm.add_constant(X), sm.families.Binomial()).fit()
    assert "fit it on 0 and 1" in audit(model, Y).warnings[0]
