"""What a group learns of the sum of its members' forecasts: how to correct it, and how far to
trust it. Every function takes a batch of groups, and no group's result depends on the others."""

from core.groups.model.days import GroupDays
from core.groups.model.learner import GroupCurves, learn, predict
from core.groups.model.shared_errors import error_correlation
from core.groups.model.state import NEVER, STATE, VERSION, new_states

__all__ = [
    "NEVER",
    "STATE",
    "VERSION",
    "GroupCurves",
    "GroupDays",
    "error_correlation",
    "learn",
    "new_states",
    "predict",
]
