import csv
import io
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from audits.cli import run
from instances import InputError, ReadOptions, read_instance

HEADER = "buyer,items,value\n"
RETURNING = HEADER + "z,A,1\na,A,2\nz,B,3\n"


@pytest.mark.parametrize(
    ("cell", "option", "readings"),
    [
        ("A B", "item_separator", {"space": {"A": 1, "B": 1}, "semicolon": {"A B": 1}}),
        ("A B*2", "item_separator", {"space": {"A": 1, "B": 2}, "semicolon": {"A B": 2}}),
        ("cpu: 2  ram:0.5", "item_separator", {"space": {"cpu": 2, "ram": 0.5}}),
        ("cpu:2,ram", "item_separator", {"comma": {"cpu": 2, "ram": 1}}),
        ("tea, milk", "item_separator", {"comma": {"tea": 1, "milk": 1}, "semicolon": {"tea, milk": 1}}),
        ("tea|oat milk", "item_separator", {"|": {"tea": 1, "oat milk": 1}}),
        ("g1 g2", "item_separator", {"space": {"g1": 1, "g2": 1}}),
        ("['tea', 'oat milk']", "item_separator", {"comma": {"tea": 1, "oat milk": 1}}),
        ("{'cpu': 2, 'ram': 0.5}", "item_separator", {"comma": {"cpu": 2, "ram": 0.5}}),
        ("10:30", "colon", {"name": {"10:30": 1}, "quantity": {"10": 30}}),
        ("ram:2GB", "colon", {"name": {"ram:2GB": 1}}),
        ("A:1,250", "decimal", {"point": {"A": 1250}, "comma": {"A": 1.25}}),
    ],
)
def test_a_doubtful_bundle_is_settled_by_the_option_that_is_named(
    cell, option, readings, saved, refusal, listed
):
    path = saved(f'{HEADER}b,"{cell}",1\n')
    message = refusal(path)
    assert message.startswith("line 2: ") and repr(cell) in message
    for choice, bundle in readings.items():
        assert f'{option}="{choice}"' in message
        assert listed(read_instance(path, **{option: choice})) == [("b", [(bundle, 1)])]


@pytest.mark.parametrize("cells", [["cpu", "cpu ram"], ["cpu ram", "ram disk"]])
def test_other_rows_can_make_a_name_doubtful(cells, saved, refusal):
    assert "may be a list" in refusal(saved(HEADER + "".join(f"b,{cell},1\n" for cell in cells)))


@pytest.mark.parametrize(
    "cells",
    [
        ["café au lait", "GPU hours", "CPU hours", "Item A", "Item B", "Room 1", "R&D", "C++"],
        ["Room 1;Room 2", "GPU", "GPU hours"],
    ],
)
def test_ordinary_names_need_no_option(cells, saved):
    instance = read_instance(saved(HEADER + "".join(f"b,{cell},1\n" for cell in cells)))
    assert set(instance.item_names) == set(";".join(cells).split(";"))


def test_a_buyer_who_reappears_is_merged_or_separate_only_when_asked(saved, refusal, listed):
    path, (first, second, third) = saved(RETURNING), [({"A": 1}, 1), ({"A": 1}, 2), ({"B": 1}, 3)]
    assert re.match("line 4: the buyer 'z' reappears.*repeated_buyers=", refusal(path))
    assert listed(read_instance(path, repeated_buyers="merge")) == [("z", [first, third]), ("a", [second])]
    apart = listed(read_instance(path, repeated_buyers="separate"))
    assert apart == [("z", [first]), ("a", [second]), ("z (2)", [third])]


@pytest.mark.parametrize(
    ("text", "bundle"),
    [
        ("buyer;items;value\nb;A;14;5\n", {"A": 1, "14": 1}),
        ("id;buyer;items;value\n1;b;A;B;5\n", {"A": 1, "B": 1}),
    ],
)
def test_a_semicolon_that_may_not_be_the_bundles_needs_the_option(text, bundle, saved, refusal, listed):
    assert 'item_separator="semicolon"' in refusal(saved(text))
    assert listed(read_instance(saved(text), item_separator=";")) == [("b", [(bundle, 5)])]


def test_a_value_that_contradicts_the_decimal_option_is_refused(saved):
    with pytest.raises(InputError, match=r"line 2: the value '1\.5' is not a number with a decimal comma"):
        read_instance(saved(HEADER + "b,A,1.5\n"), decimal="comma")


def test_the_encoding_option_reads_another_code_page(saved, refusal):
    path = saved(f"{HEADER}b,Ťuk,1\n".encode("cp1250"))
    assert re.match("line 2: .*encoding=", refusal(path))
    assert read_instance(path, encoding="cp1250").item_names == ("Ťuk",)


def test_options_are_filled_from_a_toml_table():
    table = tomllib.loads('decimal = ","\nrepeated-buyers = "merge"\nsheet = 2')
    assert ReadOptions.from_mapping(table) == ReadOptions(decimal="comma", repeated_buyers="merge", sheet=2)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"decimals": ","}, "did you mean decimal?"),
        ({"decimal": 3}, "one of point, comma"),
        ({"encoding": "zip"}, "such as utf-8"),
        ({"sheet": [1]}, "a name or a number"),
        ("comma", "are a table"),
    ],
)
def test_a_bad_option_is_refused(table, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        ReadOptions.from_mapping(table)


def test_the_command_line_names_a_flag_that_it_takes(saved, capsys):
    words = ["solve", str(saved(RETURNING)), "--costs", str(saved("item,cost\n*,supply:k=1\n", "costs"))]
    assert run(words) == 2 and "--repeated-buyers separate" in capsys.readouterr().err
    assert run([*words, "--repeated-buyers", "separate"]) == 0 and "3 buyers" in capsys.readouterr().out


NAMES = st.sampled_from(["A", "B", "A B", "007", "12", "NA", "café au lait", "a,b", 'say "x"'])
BIDS = st.tuples(st.dictionaries(NAMES, st.sampled_from([1, 2, 0.5]), min_size=1), st.integers(0, 10**7))


@given(
    bids=st.lists(BIDS, min_size=1, max_size=4),
    order=st.permutations(["buyer", "items", "value", "note"]),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    form=st.sampled_from(["g", ".3f", ",.3f", ",.0f"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_saved_table_is_read_as_meant_or_its_refusal_names_an_option(
    bids, order, delimiter, decimal, form, encoding, saved, listed
):
    local, text, meant = str.maketrans(".,", ",." if decimal == "," else ".,"), io.StringIO(), []
    writer = csv.DictWriter(text, order, delimiter=delimiter)
    writer.writeheader()
    for buyer, (bundle, eighths) in enumerate(bids):
        value = format(eighths / 8, form)
        items = ";".join(name if amount == 1 else f"{name}:{amount}" for name, amount in bundle.items())
        writer.writerow({"buyer": buyer, "items": items, "value": value.translate(local)})
        meant.append((str(buyer), [(bundle, float(value.replace(",", "")))]))
    path = saved(text.getvalue().encode(encoding))
    assert listed(read_instance(path, decimal=decimal, item_separator=";")) == meant
    # Among commas or tabs, a lone 1.234 is taken to have a decimal point.
    if decimal == "." or delimiter == ";":
        try:
            assert listed(read_instance(path)) == meant
        except InputError as error:
            assert re.search("read it with (decimal|item_separator)=", str(error))
