"""The forms that a rule can take, one module each, by their name in `Settings.kernel`."""

from fitr.learn.forms import gaussian, linear, tree
from fitr.learn.forms.base import Form, SmoothForm
from fitr.learn.settings import Settings

SMOOTH_FORMS: dict[str, SmoothForm] = {"linear": linear, "gaussian": gaussian}  # simplest first
FORMS: dict[str, Form] = {**SMOOTH_FORMS, "tree": tree}


def forms_tried(settings: Settings) -> list[Form]:
    """Return the forms among which tuning chooses."""
    return [*SMOOTH_FORMS.values()] if settings.kernel == "auto" else [FORMS[settings.kernel]]
