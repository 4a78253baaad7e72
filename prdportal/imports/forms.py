from typing import Any

from django import forms

from prdportal.imports import limits
from prdportal.imports.kinds import KINDS, Kind
from prdportal.imports.models import Upload
from prdportal.imports.options import CHOICES, LONGEST_OPTION, OPTION_NAMES, TIME_ZONES
from prdportal.imports.sources import ReadOptions
from prdportal.web.forms import ActionForm

NO_COLUMN = "(none)"
ABBREVIATIONS = ("edc", "uom", "mw", "mwh", "lmp")


def _option_field(name: str, current: str = "") -> forms.Field:
    if name == "account":
        help_text = "Only for a file that names no account."
        return forms.CharField(label="Account", max_length=LONGEST_OPTION, required=False, help_text=help_text)
    if name == "time_zone":
        zones = ({current: current} if current else {}) | TIME_ZONES
        help_text = "For times that have no offset."
        return forms.ChoiceField(label="Time zone", choices=zones, required=False, help_text=help_text)
    labels = {"long_day": "On the day that the clocks go back", "unit": "Unit of the values"}
    return forms.ChoiceField(label=labels.get(name), choices=CHOICES[name], required=False)


def _label(name: str) -> str:
    return name.upper() if name in ABBREVIATIONS else name.replace("_", " ").capitalize()


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text=f"As you have it: .csv, .xlsx, .gz or .zip. Up to {limits.MOST_BYTES // limits.MEGABYTE:,} MB "
        f"unpacked, and {limits.MOST_ROWS:,} rows."
    )

    def __init__(self, *args: Any, kind: Kind, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields |= {name: _option_field(name) for name in kind.options}

    def clean_file(self) -> Any:
        if self.cleaned_data["file"].size > limits.MOST_BYTES:
            raise forms.ValidationError(limits.too_large())
        return self.cleaned_data["file"]


class ReadingForm(ActionForm):
    """How to read a file that has been sent: its options, and which heading holds which column."""

    def __init__(self, *args: Any, kind: Kind, upload: Upload, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial |= upload.options
        for name in (*kind.options, "decimal_mark", "date_order"):
            self.fields[name] = _option_field(name, upload.options.get(name, ""))
        if len(sheets := upload.reading.get("sheets", [])) > 1:
            choices = {"": "The one with these headings"} | {sheet: sheet for sheet in sheets}
            self.fields["sheet"] = forms.ChoiceField(choices=choices, required=False)
        chosen, found = upload.options.get("columns", {}), upload.reading.get("mapping", {})
        headings = dict.fromkeys(filter(None, [*upload.reading.get("headings", []), *chosen.values()]))
        labels = dict(kind.column_labels()) or {name: _label(name) for name in sorted([*found, *chosen])}
        for name, label in labels.items() if headings else ():
            by_heading = (
                f"By its heading: {found[name]}" if found.get(name) and name not in chosen else "By its heading"
            )
            choices = {"": by_heading, NO_COLUMN: "Not in this file"} | {heading: heading for heading in headings}
            self.fields[f"column_{name}"] = forms.ChoiceField(label=label, choices=choices, required=False)
            if name in chosen:
                self.initial[f"column_{name}"] = chosen[name] or NO_COLUMN

    def option_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name in OPTION_NAMES]

    def column_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("column_")]


def chosen_options(data: dict[str, Any]) -> dict[str, Any]:
    columns = {
        name.removeprefix("column_"): "" if heading == NO_COLUMN else heading
        for name, heading in data.items()
        if name.startswith("column_") and heading
    }
    return {name: data[name] for name in OPTION_NAMES if name in data} | {"columns": columns}


def described_options(upload: Upload) -> dict[str, str]:
    """The options that were set, as the form words them."""
    asked = KINDS[upload.kind].options if upload.kind in KINDS else ()
    wording = CHOICES | {"time_zone": TIME_ZONES}
    return {
        _label(name): wording.get(name, {}).get(value, value)
        for name in OPTION_NAMES
        if (value := upload.options.get(name)) and (name in asked or value != getattr(ReadOptions, name))
    }
