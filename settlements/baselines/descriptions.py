"""Each method in a line, for forms and lists."""

DESCRIPTIONS = {
    "standard": "Standard: three day types, with a same-day adjustment",
    "standard-unadjusted": "Standard, unadjusted: three day types, and no adjustment",
    "standard-weather": "Standard with weather: three day types, adjusted by temperature",
    "seven-day-types": "Seven day types: the same day of the week, with a same-day adjustment",
    "max-base-load": "Maximum base load: the lowest load of similar days",
    "same-day": "Same day: three hours before the event and two after",
    "match-day": "Match day: the three days whose load was most alike",
    "hour-before": "Hour before: the load just before the event",
    "generator": "Generator: the meter reads a backup generator's output",
}
