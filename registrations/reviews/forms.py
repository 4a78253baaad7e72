from typing import Any

from django import forms
from django.db.models import QuerySet

from prdportal.web.forms import reason_field
from registrations.reviews.models import Review


class BulkAnswerForm(forms.Form):
    reviews = forms.ModelMultipleChoiceField(
        Review.objects.none(),
        error_messages={
            "required": "Tick at least one review first.",
            "invalid_choice": "One of these reviews is not yours to answer.",
        },
    )
    answer = forms.ChoiceField(choices=[("accept", "Accept"), ("deny", "Deny")])
    reason = reason_field(required=False)
    take_suggestions = forms.BooleanField(required=False)

    def __init__(self, *args: Any, reviews: QuerySet[Review], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["reviews"]
        field.queryset = reviews
