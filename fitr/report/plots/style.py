"""The colours, markers and labels that the plots share."""

from fitr.report.typesetting import printable, width, wrap

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#666666"
BLACK, WHITE = "#000000", "#FFFFFF"
_ARM_COLOURS = (ORANGE, BLUE, GREEN, PINK, "#D55E00", "#56B4E9", GREY)
# Five and seven have no common factor, so 35 arms all differ.
_ARM_MARKERS = ("triangle", "circle", "square", "diamond", "nabla")
_NAME_COLUMNS = 36


def arm_style(arm: int) -> tuple[str, str]:
    """Return the colour and marker that an arm has in every plot."""
    return _ARM_COLOURS[arm % len(_ARM_COLOURS)], _ARM_MARKERS[arm % len(_ARM_MARKERS)]


def one_line(text: object) -> str:
    """Return a user's name as one line of text."""
    return printable(str(text))


def folded(text: object) -> str:
    """Return a name, on two lines or so if it is long."""
    line = one_line(text)
    return "\n".join(wrap(line, max(_NAME_COLUMNS, width(line) * 3 // 5)))


def level(alpha: float) -> str:
    """Name the interval."""
    return f"{100 * (1 - alpha):g}% interval"
