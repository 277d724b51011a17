"""Each release's names, signatures, attributes, flags and JSON keys are all still there."""

import json
import operator
import pickle

import pytest

import sigmodel as sm

from .observe import command, each_recorded, each_release, flags, keys, losses, recorded, signature

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
WIDER = {
    "POSITIONAL_ONLY": POSITIONAL,
    "KEYWORD_ONLY": ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"),
}


def broken_calls(old, new):
    """List the parameters for which a call that was valid fails or has another default."""
    named = {name: (kind, default) for name, kind, default in new}
    broken = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = kind in [entry[1] for entry in new]
        else:
            now = new[place][0] if kind == "POSITIONAL_ONLY" and place < len(new) else name
            kept = (
                now in named
                and named[now][0] in WIDER.get(kind, (kind,))
                and default in ("required", named[now][1])
                and (kind not in POSITIONAL or list(named).index(now) == place)
            )
            name = now
        if not kept:
            broken.append(name)
    known = {name for name, _, _ in old}
    known |= {now[0] for was, now in zip(old, new, strict=False) if was[1] == "POSITIONAL_ONLY"}
    required = [n for n, kind, default in new if default == "required" and "VAR_" not in kind]
    return broken + [name for name in required if name not in known]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a=0, b=1: 0, []),
        (lambda a, b=2: 0, ["b"]),
        (lambda a, c=2, b=1: 0, ["b"]),
        (lambda a, *, b=1: 0, ["b"]),
        (lambda a, b=1, *, c: 0, ["c"]),
    ],
)
def test_a_signature_may_grow_and_not_change(new, broken):
    assert broken_calls(signature(lambda a, b=1: 0), signature(new)) == broken


def test_contents_may_grow_and_not_change():
    assert losses({"a": [1.0]}, {"a": [1.0], "b": 2}) == []
    assert len(losses({"a": [1.0, 2.0], "b": "x", "c": 0}, {"a": [1.0, 2.1], "b": "y"})) == 3


@each_release
def test_the_names(release):
    release = recorded(release, "release")
    assert [name for name in release["names"] if name not in sm.__all__] == []
    assert all(getattr(sm, name) is not None for name in release["names"])
    for name, members in release["enums"].items():
        assert {key: getattr(sm, name)[key] for key in members} == members
    assert issubclass(sm.InputError, ValueError)
    assert issubclass(sm.InputWarning, UserWarning)


@each_recorded("name", "signatures")
def test_a_signature(release, name):
    old = recorded(release, "signatures")[name]
    assert broken_calls(old, signature(operator.attrgetter(name)(sm))) == []


@each_recorded("name", "members")
def test_the_attributes_and_methods(release, name):
    thing = pickle.loads((release / "pickles" / f"{name}.fresh.pickle").read_bytes())
    for key, old in recorded(release, "members")[name].items():
        member = getattr(thing, key)
        assert old is None or broken_calls(old, signature(member)) == [], key


@each_recorded("subcommand", "flags")
def test_the_flags(release, subcommand):
    assert set(recorded(release, "flags")[subcommand]) - set(flags(subcommand)) == set()


@each_recorded("line", "documents")
def test_the_json_keys_and_exit_status(release, line, stored):
    old_status, old_keys = recorded(release, "documents")[line]
    status, output = command(f"{line} --json")
    assert status == old_status
    assert set(old_keys) - keys(json.loads(output)) == set()


def test_the_two_classical_algorithms():
    assert sm.next_fit([5, 4, 3, 6, 2], 10) == [[0, 1], [2, 3], [4]]
    assert sm.greedy_knapsack([6, 5, 4], [3, 3, 3], 7).tolist() == [0, 1]
