"""Counts in messages, with words that agree with them."""


def how_many(count: int, one: str, several: str = "") -> str:
    """Return "1 loop" or "2,000 loops". `several` is for words that don't just gain an "s"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"
