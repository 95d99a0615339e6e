"""The schema's expression language, on any text and on any values."""

import json
from collections import defaultdict
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from bcidata.bids.expressions import parse
from bcidata.bids.functions import FUNCTIONS, OPERATORS
from tests.datasets import add_recording
from tests.fuzz.harness import WORDS, bounded, inputs, survives

SCALARS = st.sampled_from([None, True, 0, -1, 2.5, 1e308, 10**400, "n/a", "2", "(", "inf", "nan"])
VALUES = st.recursive(
    SCALARS | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=4,
)
SIGNS = [*OPERATORS, "&&", "||"]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in SIGNS),
    *(f"{name}({{}})" for name in ("length", "max", "min", "sorted", "type", "unique")),
    *(
        f"{name}({{}}, {{}})"
        for name in ("allequal", "count", "index", "intersects", "match", "sorted")
    ),
    *("substr({}, {}, {})", "!{}", "(-{})", "({})[{}]", "({}).a", "[{}, {}]"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "c", "null", "1", "1e999", "'x'", "[]"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner, inner),
    max_leaves=9,
)
TOKENS = st.sampled_from([*SIGNS, *FUNCTIONS, *"()[]{},.!'\"a1²", "exists", "exists(", "f("])
FIELDS = """SamplingFrequency RecordingDuration EEGChannelCount PowerLineFrequency SoftwareFilters
HardwareFilters TaskName RecordingType EpochLength EEGReference BCI"""


@inputs(50)
@given(st.lists(TOKENS, max_size=8).map(" ".join))
def test_any_text_is_parsed_or_refused(source):
    with suppress(ValueError):
        assert parse(source).source == " ".join(source.split())


@inputs(30)
@given(EXPRESSIONS, st.fixed_dictionaries(dict.fromkeys("abc", VALUES)))
def test_any_values_give_an_answer(source, context):
    assert parse(source).holds(defaultdict(dict, context)) in (True, False)


@inputs(4)
@given(st.dictionaries(st.sampled_from(FIELDS.split()), VALUES, min_size=1, max_size=4))
def test_any_values_in_a_sidecar(sidecar):
    with bounded() as root:
        path = add_recording(root)
        path.with_suffix(".json").write_bytes(json.dumps(sidecar).encode())
        survives(path, root)
