import json
import pickle
from collections import namedtuple
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.transforms.parsing import Columns, InputError, Layout, Parser
from tests.transforms.parsing.rows import kept_rows


def messages(*values):
    return [value and json.dumps(value).encode() for value in values]


def test_default_roles():
    parser = Parser()
    record = {"Id": 7, "OP": "insert", "time": 1, "weight": 2, "name": "a", "ok": True}
    assert kept_rows(parser.records([record] * 3))[0] == {"point": [1, 2], "id": 7}
    assert parser.layout.describe() == "features: time, weight; id: Id; op: OP; not used: name, ok"


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        (Columns(features=["y", "X"]), {"point": [3, 2], "id": 1}),
        (Columns(features="at"), {"point": [4, 5], "id": 1}),
        (Columns(ignore=["at", "id"]), {"point": [2, 3]}),
        (Columns(features=["id", "x"]), {"point": [1, 2]}),
        (Columns(key="id", weight="at.b"), {"point": [2, 3, 4], "weight": 5, "key": "1"}),
        (Columns(id="y", ignore="at"), {"point": [1, 2], "id": 3}),
    ],
)
def test_named_roles(columns, row):
    record = {"id": 1, "x": 2, "y": 3, "at": {"a": 4, "b": 5}}
    assert kept_rows(Parser(columns).records([record])) == [row]


def test_names_that_differ_only_in_case_are_two_columns():
    assert kept_rows(Parser().records([{"b": 1, "B": 2}, {"B": 4, "b": 3}])) == [
        {"point": [1, 2]},
        {"point": [3, 4]},
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"decimal": ";"},
        {"time_format": "dmy"},
        {"key": "a", "ignore": "a"},
        {"features": ["a", "a"]},
    ],
)
def test_contradictory_roles_are_refused(settings):
    with pytest.raises(InputError, match="--"):
        Columns(**settings)


def test_a_vector_is_the_whole_point_unless_more_is_asked_for():
    record = {"year": 2020, "v": [1, 2]}
    parsed = Parser().records([record])
    assert kept_rows(parsed) == [{"point": [1, 2]}]
    assert "Left out year" in parsed.warnings[0]
    both = Parser(Columns(features=["v", "year"])).records([record])
    assert kept_rows(both) == [{"point": [1, 2, 2020]}]


@dataclass
class Courier:
    x: float
    y: float


@pytest.mark.parametrize(
    "row",
    [
        namedtuple("Point", "x y")(1, 2),
        Courier(1, 2),
        {"at": Courier(1, 2)},
        {"x": np.int8(1), "y": Decimal(2)},
        {"v": np.float32([1, 2])},
        {0: 1, 1: 2},
        (1, 2),
        np.array([1, 2]),
    ],
    ids=repr,
)
def test_kinds_of_record(row):
    assert kept_rows(Parser().records([row, row])) == [{"point": [1, 2]}] * 2


def test_int8_columns_become_floats_before_any_arithmetic():
    points = Parser().table(pa.table({"x": np.int8([-128, 127])})).batch.points
    assert np.diff(points[:, 0]).tolist() == [255]


@pytest.mark.parametrize(
    ("given_id", "read_id"),
    [
        *[(7, 7), ("7", 7), (" 7 ", 7), (7.0, 7), ("007", "007"), ("-0", "-0"), ("+7", "+7")],
        *[(2**63 - 1, 2**63 - 1), (2**63, str(2**63)), ("a b ", "a b"), (b"a", "a")],
        *[("7.0", 7), ("-7,0", -7), ("7.10", "7.10"), ("07.0", "07.0"), ("a\0\0", "a")],
    ],
)
def test_an_id_has_one_form_whatever_its_neighbours(given_id, read_id):
    for neighbours in ([], [1], ["1"], ["a"], [None]):
        parsed = Parser().records([{"id": each, "x": 1} for each in [given_id, *neighbours]])
        assert parsed.batch.ids.tolist()[0] == read_id


@pytest.mark.parametrize("lossy", [2.0**53, np.float32(2**24), "1.23457E+17", f"{2**53}.0"])
def test_an_id_that_has_lost_digits_is_rejected(lossy):
    assert Parser().records([{"id": lossy, "x": 1}]).rejects[0].reason.startswith("id ")


def test_rows_split_by_key_in_order():
    records = [{"k": key, "x": n} for n, key in enumerate(["b", 1, None, " b", 1.0, "1"])]
    parsed = Parser(Columns(key="k")).records(records)
    parts = [
        (key, part.points[:, 0].tolist(), rows.tolist()) for key, part, rows in parsed.by_key()
    ]
    assert parts == [("b", [0, 3], [0, 3]), ("1", [1, 4, 5], [1, 4, 5])]
    assert [(each.row, each.reason) for each in parsed.rejects] == [(2, "k is empty")]


def test_a_delete_needs_only_its_id_and_may_come_first():
    parser = Parser(Columns(op="action"))
    assert kept_rows(parser.records([{"action": "-", "id": 1}])) == [{"id": 1}]
    assert parser.layout is None
    later = parser.records([{"id": 2, "x": 5}, {"action": -1, "id": 2, "x": "anything"}])
    assert kept_rows(later) == [{"point": [5], "id": 2}, {"id": 2}]


@pytest.mark.parametrize(
    "key", [b"7", b'"7"', b'{"id": 7}', b'{"schema": {}, "payload": {"ID": 7}}']
)
def test_a_tombstone_deletes_the_id_in_its_message_key(key):
    parsed = Parser().messages([*messages({"id": 7, "x": 1}), None, None], [None, key, None])
    assert kept_rows(parsed) == [{"point": [1], "id": 7}, {"id": 7}]
    assert "needs a message key" in parsed.rejects[0].reason


def test_a_delete_must_name_its_key():
    parser = Parser(Columns(key="k"))
    values = [*messages({"id": 7, "k": "a", "x": 1}), None, None]
    parsed = parser.messages(values, [None, b'{"id": 7, "k": "a"}', b"7"])
    assert kept_rows(parsed)[1] == {"id": 7, "key": "a"}
    assert "which key" in parsed.rejects[0].reason


def test_a_debezium_update_that_changes_the_key_moves_the_point():
    old, new = {"id": 1, "k": "a", "x": 1}, {"id": 1, "k": "b", "x": 2}
    changes = [("r", None, old), ("u", old, old), ("u", old, new), ("t", old, None)]
    values = messages(*({"op": o, "before": b, "after": a, "ts_ms": 0} for o, b, a in changes))
    parsed = Parser(Columns(key="k", op="op", time="ts_ms")).messages(values)
    assert parsed.rows.tolist() == [0, 1, 2, 2]
    assert [(row["key"], row.get("point")) for row in kept_rows(parsed)] == [
        ("a", [1]),
        ("a", [1]),
        ("a", None),
        ("b", [2]),
    ]
    assert [each.row for each in parsed.rejects] == [3]


def test_debezium_flattened():
    values = messages(
        {"id": 1, "x": 1, "__deleted": "false"}, {"id": 1, "x": 0, "__deleted": "true"}
    )
    assert kept_rows(Parser().messages(values)) == [{"point": [1], "id": 1}, {"id": 1}]


@pytest.mark.parametrize("bad", [None, "", "oops"])
def test_a_bad_cell_in_the_first_record_does_not_cost_the_column(bad):
    records = [{"x": 1, "y": bad}, *[{"x": 1, "y": 2}] * 9]
    parser = Parser()
    held = next(count for count in range(1, 10) if not parser.wants_more(records[:count]))
    assert parser.records(records[:held]).rejects[0].row == 0
    assert parser.layout.features == ("x", "y")
    assert not Parser().wants_more(records[1:2])


def test_a_role_with_no_column_rejects_rows_and_settles_nothing():
    parser = Parser(Columns(key="city"))
    assert "--key names 'city'" in parser.records([{"x": 1}]).rejects[0].reason
    assert len(parser.records([{"x": 1, "city": "a"}]).batch) == 1


def test_a_layout_survives_json_and_a_parser_survives_pickle():
    parser = Parser(Columns(time="t"))
    parser.records([{"t": "13/01/2024", "v": [1, 2]}])
    layout = Layout.from_json(json.loads(json.dumps(parser.layout.to_json())))
    assert layout == pickle.loads(pickle.dumps(parser)).layout == parser.layout
    row = kept_rows(Parser(layout=layout).records([{"t": "01/02/2024", "v": [3, 4]}]))[0]
    assert row == {"point": [3, 4], "time": "2024-02-01T00:00:00"}


def test_the_callers_records_are_left_as_they_were():
    records = [{"id": 1, "x": 1}, {"ID": 1, "X": 2}, {"id": 1, "__deleted": True}]
    copy = json.loads(json.dumps(records))
    Parser().records(records)
    assert records == copy


def test_a_record_that_holds_itself_is_rejected():
    record = {"x": 1}
    record["self"] = record
    assert "nested" in Parser().records([{"x": 1}, record]).rejects[0].reason


NAMES = st.sampled_from(["id", "op", "k", "t", "w", "x", "X", "v", "after", "before", "payload"])
LEAVES = st.sampled_from([None, True, "d", "c", "1,5", "[1,2]", "", 1, -1, 10**400, [1, 2]])
VALUES = st.recursive(
    LEAVES | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=4,
)
GOOD = {"id": 1, "k": "a", "t": 5, "w": 1, "x": 1.5, "v": [1, 2]}
CHANGED = st.dictionaries(NAMES, VALUES, max_size=2).map(lambda changes: GOOD | changes)
MESSAGES = (CHANGED | VALUES).map(lambda value: json.dumps(value).encode()) | st.binary(max_size=8)


@settings(max_examples=200)
@given(st.lists(MESSAGES, min_size=1, max_size=5))
def test_any_message_is_kept_or_rejected_whatever_its_neighbours(values):
    parser = Parser(Columns(features=["x", "v"], key="k", time="t", weight="w"))
    parser.records([GOOD])
    together, alone = parser.messages(values), [parser.messages([value]) for value in values]
    assert kept_rows(together) == [row for each in alone for row in kept_rows(each)]
    assert [r.reason for r in together.rejects] == [r.reason for a in alone for r in a.rejects]
    for parsed in (together, Parser().messages(values)):
        assert {*parsed.rows, *(each.row for each in parsed.rejects)} == set(range(len(values)))
