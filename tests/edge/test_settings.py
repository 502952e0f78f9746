import pytest

from edge.settings import Settings
from tests.runtimes.interpreter import needs_micropython, run_micropython

GOOD = {"version": 1, "board": "esp32", "name": "Ada 1", "key": "0f" * 16}
MISTAKES = [
    ({"version": 2}, "version must be 1, not 2"),
    ({"heart_rate": False}, "no setting called heart_rate"),
    ({"heart_rate_service": "false"}, 'must be false or true, not "false"'),
    ({"fs_hz": 250.0}, "must be 250 or 500"),
    ({"board": None}, "board must be"),
    ({"name": ""}, "name must be"),
    ({"name": "Zoë"}, "name must be"),
    ({"key": "0f" * 15}, "32 hexadecimal"),
    ({"key": "zz" * 16}, "32 hexadecimal"),
]


def test_what_is_left_out_has_a_default():
    chosen = Settings(GOOD)
    assert (chosen.front_end, chosen.fs_hz, chosen.key) == ("ad8232", 250, b"\x0f" * 16)


@pytest.mark.parametrize(("change", "message"), MISTAKES)
def test_a_mistake_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        Settings({**GOOD, **change})


@needs_micropython
def test_the_board_refuses_the_same():
    script = """
        from edge.settings import Settings
        result = []
        for values in given:
            try:
                result.append(Settings(values).name)
            except ValueError as error:
                result.append(str(error))
    """
    name, *errors = run_micropython(script, [GOOD, *({**GOOD, **bad} for bad, _ in MISTAKES)])
    assert name == "Ada 1"
    for error, (_, message) in zip(errors, MISTAKES, strict=True):
        assert message in error
