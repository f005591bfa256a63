from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadyk.transforms.parsing import Columns, InputError, Parser
from steadyk.transforms.parsing.inference import Sample, infer

MOMENT = datetime(2024, 3, 14, 15, 9, 26)
SECONDS = int(MOMENT.replace(tzinfo=UTC).timestamp())


def parse(values, time_format=None):
    parser = Parser(Columns(time="t", time_format=time_format))
    return parser.records([{"x": 1, "t": value} for value in values])


def times(values, time_format=None):
    parsed = parse(values, time_format)
    assert parsed.rejects == []
    return parsed.batch.times.tolist()


@pytest.mark.parametrize(
    "value",
    [
        *["2024-03-14T15:09:26", "2024-03-14 15:09:26Z", "2024-03-14T20:39:26.000+05:30"],
        *["20240314T150926Z", "2024-03-14 10:09:26 -0500", "2024-03-14 15:09:26 UTC"],
        *["2024/03/14 15:09:26", "14.03.2024 15:09:26", "14/03/2024 15:09:26", "20240314150926"],
        *["3/14/2024 3:09:26 PM", "3/14/24, 3:09:26\u202fpm", "14-Mar-2024 15:09:26"],
        *["March 14th, 2024 at 3:09:26 p.m.", "Thu, 14 Mar 2024 16:09:26 +0100"],
        *["Thu Mar 14 15:09:26 +0000 2024", "14/Mar/2024:15:09:26 +0000"],
        *[SECONDS, float(SECONDS), str(SECONDS), SECONDS * 1000, f"{SECONDS}000"],
        *[SECONDS * 10**6, SECONDS * 10**9 + 999, f"{SECONDS}.0"],
        MOMENT,
        MOMENT.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=9))),
        np.datetime64(MOMENT, "ns"),
        pd.Timestamp(MOMENT),
    ],
    ids=repr,
)
def test_each_spelling_gives_the_same_moment(value):
    assert times([value]) == [MOMENT]


@pytest.mark.parametrize("value", ["2024-03-14", 20240314, "14 March 2024", date(2024, 3, 14)])
def test_a_date_is_its_first_moment(value):
    assert times([value]) == [datetime(2024, 3, 14)]


@given(
    moments=st.lists(
        st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=4
    ),
    pattern=st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%b %d, %y %I:%M:%S.%f %p"]
    ),
)
def test_written_times_come_back(moments, pattern):
    assert times([moment.strftime(pattern) for moment in moments]) == moments
    micros = [(moment - datetime(1970, 1, 1)) // timedelta(microseconds=1) for moment in moments]
    assert times(micros) == times([each / 1e6 for each in micros]) == moments


@pytest.mark.parametrize(
    ("value", "time_format", "moment"),
    [
        ("01/02/2024", "dmy", datetime(2024, 2, 1)),
        ("01/02/2024", "mdy", datetime(2024, 1, 2)),
        ("01/02/03", "ymd", datetime(2001, 2, 3)),
        ("24-03-01", "ymd", datetime(2024, 3, 1)),
        ("24-03-01", "dmy", datetime(2001, 3, 24)),
        (2024, "%Y", datetime(2024, 1, 1)),
        ("01/02/2024", "%d/%m/%Y", datetime(2024, 2, 1)),
        (45365.5, "excel", datetime(2024, 3, 14, 12)),
        (45365, "s", datetime(1970, 1, 1, 12, 36, 5)),
        (45365, "ms", datetime(1970, 1, 1, 0, 0, 45, 365000)),
    ],
)
def test_an_ambiguous_time_needs_the_format(value, time_format, moment):
    assert "--time-format" in parse([value]).rejects[0].reason
    assert times([value], time_format) == [moment]


def test_one_telling_date_settles_the_order():
    assert times(["01/02/2024", "13/02/2024"])[0] == datetime(2024, 2, 1)
    assert times(["01/02/2024", "01/13/2024"])[0] == datetime(2024, 1, 2)


def test_dots_put_the_day_first_unless_a_date_says_otherwise():
    columns = Columns(time="t")
    for later, time_format in (("02.02.2024", None), ("01.13.2024", "mdy")):
        sample = Sample([{"x": 1, "t": text} for text in ("01.02.2024", later)])
        assert infer(columns, sample).layout.spelling.time_format == time_format
    assert times(["01.02.2024"]) == [datetime(2024, 2, 1)]


@pytest.mark.parametrize("mark", "-/.")
def test_a_short_year_is_the_part_that_varies_least(mark):
    def settle(*dates):
        sample = Sample([{"x": 1, "t": text.replace("-", mark)} for text in dates])
        return infer(Columns(time="t"), sample).layout.spelling.time_format

    assert settle("24-03-01", "25-03-01") == "dmy"
    with pytest.raises(InputError, match="--time-format ymd"):
        settle("24-03-01", "24-03-02")


def test_a_date_that_tells_nothing_does_not_settle_the_order():
    parser = Parser(Columns(time="t"))
    parser.records([{"x": 1, "t": "01/01/2024"}])
    assert "--time-format" in parser.records([{"x": 1, "t": "01/02/2024"}]).rejects[0].reason


@pytest.mark.parametrize(
    "value",
    [
        *["soon", "2024-02-30", "2024-03-14 25:00:00", "2024-03-14 15:09 EST", "15:09:26"],
        *["", None, 1e300, float("nan"), True, [1], pd.NaT, pd.NA, 10**5000],
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_bad_time_rejects_its_row(value):
    parsed = parse([SECONDS, value])
    assert (parsed.rows.tolist(), parsed.rejects[0].reason[:2]) == ([0], "t ")
