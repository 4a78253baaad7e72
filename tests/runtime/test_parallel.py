import os
import threading
from math import isqrt

import pytest

from prdportal.parallel import in_background, share_out


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


def test_shared_work_comes_back_in_order():
    assert share_out(isqrt, [number**2 for number in range(50)]) == list(range(50))


def test_a_failed_job_fails_the_whole():
    with pytest.raises(ValueError, match="nonnegative"):
        share_out(isqrt, [-1, 1, 4, 9])


def test_helpers_are_not_asked_about_what_is_not_committed(db):
    assert share_out(lambda job: os.getpid(), range(8)) == [os.getpid()] * 8


def test_background_work_is_on_another_thread_and_over_by_the_end_of_the_block():
    with in_background(threading.get_ident) as work:
        pass
    assert work.done()
    assert work.result() != threading.get_ident()


def test_background_work_stays_inside_a_transaction(db):
    with in_background(threading.get_ident) as work:
        assert work.result() == threading.get_ident()
