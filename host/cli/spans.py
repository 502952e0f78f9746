"""Spans of time, as flags give them."""

from host.errors import InputError

SPAN = "START:LENGTH"


def parse_spans(texts: list[str] | None) -> tuple[tuple[float, float], ...]:
    """As (start_s, end_s)."""
    spans = []
    for text in texts or ():
        try:
            start_s, length_s = map(float, text.split(":"))
        except ValueError as error:
            raise InputError(f"Give a span as {SPAN} in seconds, like 60:5, not {text}.") from error
        spans.append((start_s, start_s + length_s))
    return tuple(spans)
