"""Customer baselines, in exact watt-hours. To add a method, write its function and list it here."""

from settlements.baselines.arithmetic import standard
from settlements.baselines.arithmetic.terms import Method

METHODS: dict[str, Method] = {"standard": Method(standard.baseline, standard.RULE.window_days)}
