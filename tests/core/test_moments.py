from datetime import UTC, datetime

import pytest
from django import forms

from prdportal.web.moments import MomentField

FIRST, SECOND = (datetime(2025, 11, 2, hour, 30, tzinfo=UTC) for hour in (5, 6))


class Form(forms.Form):
    at = MomentField()


@pytest.mark.parametrize(
    ("posted", "meant"),
    [
        ({"at": "2025-11-02T01:30", "at_fold": "0"}, FIRST),
        ({"at": "2025-11-02T01:30", "at_fold": "1"}, SECOND),
        ({"at": "2025-11-02T01:30-04:00"}, FIRST),
        ({"at": "2025-11-02T01:30-05:00"}, SECOND),
        ({"at": "2025-11-02T00:30", "at_fold": "1"}, datetime(2025, 11, 2, 4, 30, tzinfo=UTC)),
    ],
)
def test_either_of_a_repeated_time_can_be_given(posted, meant):
    form = Form(posted)
    assert form.is_valid()
    assert form.cleaned_data["at"].isoformat() == meant.isoformat()


def test_only_a_repeated_time_is_asked_about():
    form = Form({"at": "2025-11-02T01:30"})
    assert "comes twice" in form.errors["at"][0]
    assert 'value="2025-11-02T01:30"' in str(form["at"])
    assert '<option value="" selected>' in str(form["at"])
    assert "at_fold" not in str(Form({"at": "2025-11-02T02:30"})["at"])


@pytest.mark.parametrize(("moment", "fold"), [(FIRST, 0), (SECOND, 1)])
def test_a_stored_time_is_shown_as_the_one_that_it_is(moment, fold):
    shown = str(Form(initial={"at": moment})["at"])
    assert 'value="2025-11-02T01:30"' in shown
    assert f'<option value="{fold}" selected>' in shown


@pytest.mark.parametrize("typed", ["2026-03-08T02:30", "9999-12-31T23:59", "0001-01-01T00:00+09:00", "soon"])
def test_what_is_no_time_is_refused_and_can_be_shown_again(typed):
    form = Form({"at": typed})
    assert not form.is_valid()
    assert typed[:16] in str(form["at"])
