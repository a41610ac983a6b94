"""The examples on the page about who gains run, and print about what it shows."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

PAGE = (Path(__file__).parents[2] / "docs/who-gains.md").read_text("utf-8")


def blocks(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def words(text):
    return [float(word) if re.fullmatch(r"-?[\d.]+", word) else word for word in text.split()]


@pytest.mark.slow
def test_the_examples_print_what_the_page_shows(capsys):
    exec(blocks("python"), {})
    plt.close("all")
    assert words(capsys.readouterr().out) == pytest.approx(words(blocks("text")), abs=0.03)
