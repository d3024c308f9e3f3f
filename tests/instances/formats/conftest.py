from itertools import pairwise

import pytest

from instances import InputError, read_instance


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that says nothing about the layout."""

    def save(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def refusal():
    """What a reader says about a bad file, after the file's name."""

    def message(path, reader=read_instance):
        with pytest.raises(InputError) as caught:
            reader(path)
        (line,) = str(caught.value).splitlines()
        assert line.startswith(str(path)) and line.isprintable()
        return line.removeprefix(str(path)).lstrip(",: ")

    return message


@pytest.fixture
def listed():
    """An instance as [(buyer, [({item: quantity}, value), …]), …]."""

    def buyers(instance):
        bids = [
            ({name: amount for name, amount in zip(instance.item_names, row, strict=True) if amount}, value)
            for row, value in zip(instance.bundles.toarray().tolist(), instance.values.tolist(), strict=True)
        ]
        spans = enumerate(pairwise(instance.offsets))
        return [(instance.buyer_name(buyer), bids[start:end]) for buyer, (start, end) in spans]

    return buyers
