from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from events.details.structure import Rights
from services.packages.reading.licences import rights_of
from services.workflow.rights import ACTS, LADDER, rule

DAY = date(2030, 6, 1)
PUBLIC = Rights("statute", ("disseminate",), "allow")
VERDICTS = {"g": "granted", "w": "waiting", "r": "refused"}
STATEMENTS = st.builds(
    Rights,
    st.sampled_from(["license", "statute"]),
    st.lists(st.sampled_from([*ACTS, "handle"]), max_size=2).map(tuple),
    st.sampled_from(["allow", "disallow", "conditional"]),
    *[st.sampled_from([None, "2029", "2031-01-01", "soon"])] * 2,
)


@pytest.mark.parametrize(
    ("statements", "groups", "verdicts"),
    [
        ([], [], "rrrr"),
        ([PUBLIC], [], "gggr"),
        ([PUBLIC, Rights("copyright", ("use",), "allow")], [], "gggg"),
        ([Rights("copyright", ("use",), "allow")], [], "rrrr"),
        ([PUBLIC, Rights("copyright", ("use",), "conditional")], [], "gggw"),
        ([PUBLIC, Rights(acts=("download",))], [], "ggrr"),
        ([PUBLIC, Rights()], [], "rrrr"),
        ([PUBLIC, Rights(acts=("diseminate",))], [], "grrr"),
        ([PUBLIC, Rights(acts=("delete",))], [], "gggr"),
        ([PUBLIC, Rights(end="2030-05-31")], [], "gggr"),
        ([PUBLIC, Rights(end="2030-06")], [], "rrrr"),
        ([PUBLIC, Rights(end="some day")], [], "rrrr"),
        ([Rights(grant="allow", start="some day")], [], "rrrr"),
        ([Rights(grant="allow", end="2030-05-31")], [], "rrrr"),
        ([Rights(acts=("handle",), grant="allow")], [], "rrrr"),
        (rights_of(["VIAA-ONDERWIJS", "VIAA-PUBLIEK-METADATA-LTD"]), [], "grrr"),
        (rights_of(["VIAA-ONDERWIJS", "VIAA-PUBLIEK-METADATA-LTD"]), ["Education"], "ggrr"),
        (rights_of(["ONDERWIJS-FRAGMENT"]), ["education"], "gwrr"),
        (rights_of(["ONDERWIJS-FRAGMENT", "VIAA-ONDERWIJS"]), ["education"], "ggrr"),
        (rights_of(["Publiek domein"]), [], "gggg"),
    ],
)
def test_what_statements_allow_from_describing_up_to_reuse(statements, groups, verdicts):
    assert [rule(statements, use, groups, DAY).verdict for use in LADDER] == [VERDICTS[one] for one in verdicts]


@given(st.lists(STATEMENTS, max_size=4))
def test_no_use_is_more_open_than_a_lesser_one_and_order_does_not_matter(statements):
    verdicts = [rule(statements, use, [], DAY).verdict for use in LADDER]

    assert verdicts == sorted(verdicts, key=list(VERDICTS.values()).index)
    assert verdicts == [rule(statements[::-1], use, [], DAY).verdict for use in LADDER]
