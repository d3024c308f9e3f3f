from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instances import AnyBundle, InputError, Instance, generate, read_instance, write_instance

SUFFIXES = [".csv", ".parquet", ".json"]
NAMES = st.sampled_from(
    ["A", "B", "A B", "007", "7", "NA", "a,b", '"q"', "x*2", "x:2", "9:30", "é", "[x]", "1,5"]
)
BIDS = st.tuples(
    st.dictionaries(NAMES, st.integers(1, 20), min_size=1, max_size=3), st.floats(0, allow_infinity=False)
)
TEXT = st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from(":*, 12"), max_size=5)
ONE_BID = [[(["A"], 1.0)]]


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(
    buyers=st.dictionaries(NAMES, st.lists(BIDS, min_size=1, max_size=3), max_size=4),
    step=st.sampled_from([1, 0.1, 0.25, 1 / 3, 1e-6]),
)
def test_every_bid_reads_back_to_the_last_bit(suffix, buyers, step, tmp_path, listed):
    instance = replace(Instance.from_bids(buyers.values(), step=step), buyer_names=list(buyers))
    write_instance(instance, tmp_path / f"m{suffix}")
    assert listed(read_instance(tmp_path / f"m{suffix}")) == listed(instance)


@given(item=TEXT, buyer=TEXT)
def test_any_name_reads_back_or_is_sent_to_json(item, buyer, tmp_path, listed):
    instance = replace(Instance.from_bids([[([item], 1.0)]]), buyer_names=[buyer])
    path = tmp_path / "m.csv"
    try:
        write_instance(instance, path)
    except InputError as error:
        assert ".json" in str(error)
        write_instance(instance, path := tmp_path / "m.json")
    assert listed(read_instance(path)) == [(buyer, [({item: 1}, 1)])]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_table_of_many_blocks_reads_back(suffix, tmp_path):
    instance = generate("xor:buyers=70000,items=12,bids=4,size=2")
    write_instance(instance, tmp_path / f"m{suffix}")
    back = read_instance(tmp_path / f"m{suffix}")
    assert back.item_names == instance.item_names and (back.bundles != instance.bundles).nnz == 0
    assert np.array_equal(back.values, instance.values) and np.array_equal(back.offsets, instance.offsets)


@pytest.mark.parametrize(
    ("suffix", "items", "step"),
    [(".parquet", ("Z", "A"), 0.5), (".json", ("Z", "A"), 0.5), (".csv", ("A",), 1)],
)
def test_only_csv_drops_unbid_items_and_infers_the_step(suffix, items, step, tmp_path):
    write_instance(Instance.from_bids([[({"A": 2}, 1.0)]], ["Z", "A"], 0.5), tmp_path / f"m{suffix}")
    back = read_instance(tmp_path / f"m{suffix}")
    assert (back.item_names, back.step) == (items, step)


def test_the_example_is_written_as_it_was_read(example_csv, tmp_path):
    write_instance(read_instance(example_csv), tmp_path / "m.csv")
    assert (tmp_path / "m.csv").read_text() == example_csv.read_text()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    "instance",
    [
        Instance.from_bids([AnyBundle(1, 1.0)], ["A"]),
        Instance.from_bids([*ONE_BID, []]),
        Instance.from_bids([[(["A;B"], 1.0)]]),
        Instance.from_bids([[([" A"], 1.0)]]),
        replace(Instance.from_bids(ONE_BID), buyer_names=["b "]),
        replace(Instance.from_bids(ONE_BID * 2), buyer_names=["b", "b"]),
    ],
)
def test_what_a_table_cannot_hold_is_refused_and_the_old_file_stays(instance, suffix, saved):
    path = saved("old", f"m{suffix}")
    with pytest.raises(InputError, match=r"write a \.json file"):
        write_instance(instance, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_names_like_formulas_are_kept_and_control_codes_are_not_written(suffix, tmp_path, listed):
    names, path = ["=1+1", "@SUM(A1)", "+1", "-2", "<b>"], tmp_path / f"m{suffix}"
    write_instance(replace(Instance.from_bids([[([name], 1)] for name in names]), buyer_names=names), path)
    assert listed(read_instance(path)) == [(name, [({name: 1}, 1)]) for name in names]
    with pytest.raises(InputError, match=r"name '\\x1b"):
        write_instance(Instance.from_bids([[(["\x1b[2J"], 1)]]), path)


def test_quantities_are_written_after_a_colon(tmp_path):
    write_instance(Instance.from_bids([[({"cpu": 4, "ram": 1}, 3)]], step=0.5), tmp_path / "m.csv")
    assert (tmp_path / "m.csv").read_text() == "buyer,items,value\nb1,cpu:2;ram:0.5,3\n"


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_instance(Instance.from_bids(ONE_BID), tmp_path / "m.txt")


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(at=st.floats(0, 1), cut=st.integers(0, 3), junk=st.binary(max_size=2))
def test_a_damaged_file_is_read_or_refused_in_one_line(suffix, at, cut, junk, example_csv, tmp_path):
    path = tmp_path / f"m{suffix}"
    write_instance(read_instance(example_csv), path)
    data = path.read_bytes()
    position = int(at * len(data))
    path.write_bytes(data[:position] + junk + data[position + cut :])
    try:
        # Three bytes cannot hold a bid, so none may vanish.
        assert read_instance(path).bids == 8
    except InputError as error:
        assert str(error).startswith(str(path)) and len(str(error).splitlines()) == 1
