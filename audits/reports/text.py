"""Text from a user's file, made fit to show."""


def plain(text: str) -> str:
    """Every control code is spelt out, so that it can neither steer a terminal nor break a document."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(text: str, most: int) -> str:
    return plain(text if len(text) <= most else f"{text[: most - 1]}…")
