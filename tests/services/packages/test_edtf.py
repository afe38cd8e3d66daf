import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.packages.reading.edtf import is_edtf

GOOD = """1988 1988-10 1988-10-27 192u 192X 2014-uu-uu XXXX-XX-XX uuuu 1988-XX-XX 2016-01-27T13:00 2016-02-29
1988-10-27T15:35:54Z 1988-10-27T15:35:54+1:00 1988-23 -1988 Y170000002 y-17000 1988-10~ 1988-10? 1988-10% 1984?~
1988-10/1989 /1988-10-27 1988-10-27/ ../1988 1988/.. 1985/open unknown/2006 1988-10%/1989 19XX-02-29 1988/1988-03"""
BAD = """88 19880 1988-13 1988-00 1988-04-31 2015-02-29 1900-02-29 2008/1964 / ../.. 1988/1989/1990 20160127 27-10-1988
1988-10T10:00 1988-10-27T24:00 1988-10-27T 1988-23-01 1988-1 Y1988 1988-2X 1988-02-3X １９８８ gisteren
1988-XX-XX/1989 1975/198u"""


@pytest.mark.parametrize("text", GOOD.split())
def test_old_and_new_spellings_are_dates(text):
    assert is_edtf(text)


@pytest.mark.parametrize("text", BAD.split())
def test_what_no_calendar_has_is_no_date(text):
    assert not is_edtf(text)


@given(st.dates(), st.dates())
def test_an_interval_runs_forward(start, end):
    assert is_edtf(f"{start}/{end}") == (start <= end)
