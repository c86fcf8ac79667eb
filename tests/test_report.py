"""The HTML report in a real browser, and the plots."""

import io
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import audit, features, project, sample

import wfair

HOSTILE = [
    "<script>document.title='x'</script>",
    "$x^$",
    '"><img src=x onerror=alert(1)>',
    "=1+1\x1b[2J",
    "w" * 200,
]


def hostile_arguments():
    X, y, _ = features(2000, 2)
    frame = pd.DataFrame(X + 0.123456789, columns=HOSTILE[1:3])
    groups = {HOSTILE[0]: [HOSTILE[k % 5] for k in range(1997)] + ["<b>few</b>"] * 3}
    labels = np.array(["<i>no", "$y^$"])[y]
    options = {"sensitive_features": groups, "pos_label": "$y^$", "min_cell_size": 10}
    return ([1, 0.5], frame, labels), options


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        env = os.environ | {"LD_PRELOAD": ""}  # it hangs under the runtime of make sanitize
        yield playwright.chromium.launch(executable_path=chromium, env=env)


@pytest.mark.parametrize("width", [360, 1200])
def test_the_report_in_a_browser(browser, width, tmp_path):
    arguments, options = hostile_arguments()
    result = wfair.audit_model(*arguments, **options, frozen=HOSTILE[2])
    html = result.to_html(tmp_path / "report.html")
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto((tmp_path / "report.html").as_uri())

    assert requests == [page.url]
    assert not complaints
    assert page.locator("script, img, b, i, link, iframe").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    shown = page.inner_text("body")
    for words in [
        *HOSTILE[:3],
        "=1+1\\x1b[2J",
        "<b>few</b>",
        "threshold",
        "Limits",
        wfair.__version__,
        "min_cell_size=10",
    ]:
        assert words in shown
    assert f"{arguments[1].iloc[0, 0]:.6f}" not in html
    assert page.pdf().startswith(b"%PDF")


def test_the_notebook_view_is_escaped():
    arguments, options = hostile_arguments()
    html = wfair.audit_model(*arguments, **options)._repr_html_()
    assert "&lt;script&gt;" in html
    assert not any(tag in html for tag in ("<script", "<img", "<b>", "<i>"))


def draw(axes):
    axes[0].figure.savefig(io.BytesIO())
    pyplot.close(axes[0].figure)
    return axes


def test_names_are_not_read_as_mathematics():
    arguments, options = hostile_arguments()
    means, _ = draw(wfair.audit_model(*arguments, **options).plot())
    assert r"group \$x^\$" in "".join(label.get_text() for label in means.get_yticklabels())
    assert draw(wfair.project_model(*arguments, **options).plot())[1].get_xlabel() == r"\$x^\$"


def test_the_audit_plot_shows_the_results_numbers():
    result = audit(*sample())
    means, law = draw(result.plot())
    intervals = [tuple(segment[:, 0]) for segment in means.collections[0].get_segments()]
    assert intervals == [cell.interval for cell in result.cells]
    curve, threshold, statistic = law.lines
    assert (threshold.get_xdata()[0], statistic.get_xdata()[0]) == (
        result.critical_value,
        result.statistic,
    )
    assert np.interp(result.critical_value, *curve.get_data()) == pytest.approx(0.05, abs=1e-3)


def test_transport_lines_join_each_row_to_its_atom():
    X, y, group = features(28, 2)
    moved = wfair.project_model([0.4, 0.12], X, y, sensitive_features=group)
    ax = pyplot.subplots()[1]
    assert draw(moved.plot(ax)) == (ax,)
    np.testing.assert_allclose(
        ax.collections[0].get_segments(), np.stack([X[moved.index], moved.X], axis=1)
    )


@pytest.mark.parametrize(
    "shape", [{"n": 500_000, "groups": 100}, {"sd": 0, "gap": 0}, {"sd": 0}, {"gap": 900}], ids=str
)
def test_plots_stay_small_whatever_the_data(shape):
    for make in (audit, project):
        ax = draw(make(*sample(**shape)).plot())[0]
        assert 4 <= len(ax.get_yticks()) <= 30
