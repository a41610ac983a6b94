"""The forms that a rule can take, one module each, by their name in the `kernel` argument."""

from fitr.learn.forms import gaussian, linear
from fitr.learn.forms.base import Form
from fitr.learn.settings import Settings

FORMS: dict[str, Form] = {"linear": linear, "gaussian": gaussian}  # the simplest first


def forms_tried(settings: Settings) -> list[Form]:
    """Return the forms among which tuning chooses."""
    return list(FORMS.values()) if settings.kernel == "auto" else [FORMS[settings.kernel]]
