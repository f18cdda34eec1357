"""`Result.plot()`."""

import io
import sys

import matplotlib
import numpy as np
import pytest
from hypothesis import given, strategies as st

import bokserr
from bokserr.drawing._picture import Picture, Share
from tests.reporting import samples

V1 = bokserr.Result.model_validate_json((samples.FROZEN / "result-v1.json").read_bytes())


@pytest.mark.parametrize("sample", [samples.fitted, samples.stuck, lambda: V1])
def test_the_picture_is_of_the_fit_groups_or_else_the_checks(sample):
    result = sample()
    rows = result.fit.groups if result.fit else result.checks
    figure = result.plot()
    (axes,) = figure.axes
    predicted = np.array([[row.predicted, *row.runners_up] for row in rows])
    assert pytest.approx(predicted) == np.array([line.get_xdata() for line in axes.lines]).T
    bands = np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in axes.patches])
    assert bands == pytest.approx(np.clip([(row.low, row.high) for row in rows], 0, 1))
    estimates = [segment[0, 0] for segment in axes.collections[0].get_segments()]
    assert estimates == pytest.approx(np.clip([row.estimate for row in rows], 0, 1))
    legend = [f"Choice: {result.name}", *(f"Runner-up: {e.name}" for e in result.ranking[1:4])]
    assert [text.get_text() for text in figure.texts][-len(legend) - 1 : -1] == legend


def test_the_notice_and_the_warnings_go_with_the_picture():
    figure = samples.stuck().model_copy(update={"rehearsal": "Not private."}).plot()
    from_top = sorted(figure.texts, key=lambda text: -text.get_position()[1])
    words = " ".join(text.get_text() for text in from_top)
    assert words.startswith("Not private. Warning: More answers were yes")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_any_name_is_drawn_as_text_inside_the_figure():
    result = samples.hostile(6)
    names = [samples.HOSTILE[at] for at in (6, 5, 7, 8)]
    ranking = [
        each.model_copy(update={"name": name})
        for each, name in zip(result.ranking, names, strict=False)
    ]
    with matplotlib.rc_context({"text.usetex": True}):
        figure = result.model_copy(update={"ranking": ranking}).plot()
        figure.savefig(drawing := io.StringIO(), format="svg")
    assert "\x1b" not in drawing.getvalue()
    assert figure.texts[0].get_text() == f"Choice: {names[0]}"
    assert all(text.get_window_extent().x1 <= figure.bbox.x1 for text in figure.texts)
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize("sample", [samples.unanswered, samples.single])
def test_without_answers_no_estimate_is_made_up(sample):
    with pytest.raises(bokserr.InputError, match="nothing to plot"):
        sample().plot()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "bokserr.drawing._plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(bokserr.MissingExtraError, match=r"\[report\]"):
        V1.plot()


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_the_scale_takes_in_every_share_and_stays_within_0_and_100(shares):
    low, high = sorted(shares[:2])
    ticks = Picture("", "", ("a",), (Share("", low, low, high, (shares[2],)),)).ticks
    assert 2 <= len(ticks) <= 7
    assert 0 <= ticks[0] <= 100 * min(shares) + 1e-9
    assert 100 * max(shares) - 1e-9 <= ticks[-1] <= 100
