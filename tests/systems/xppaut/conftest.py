import pytest


@pytest.fixture
def ode(tmp_path):
    """Write an .ode file. In its text, " ¦ " ends a line."""

    def write(text, name="model.ode"):
        path = tmp_path / name
        path.write_text(text.replace(" ¦ ", "\n") + "\n", encoding="utf-8")
        return path

    return write
