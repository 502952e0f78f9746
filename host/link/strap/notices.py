"""The recorder's messages, as they hold for a strap, which keeps nothing."""

_INSTEAD = {
    "Link lost.": "Link lost. A strap keeps no beats, so this will be a gap; reconnecting.",
    "The wearable does not answer.": "The strap sends nothing. Moisten it, and check its battery.",
}


def for_strap(message: str) -> str:
    return next((ours for start, ours in _INSTEAD.items() if message.startswith(start)), message)
