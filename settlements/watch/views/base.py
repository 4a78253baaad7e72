from django.urls import reverse

from prdportal.web.pages import ActionPage, Link


def to_home() -> Link:
    return Link("Price watch", reverse("watch:home"))


def to_alerts() -> Link:
    return Link("Alerts", reverse("watch:alerts"))


class PersonalAction(ActionPage):
    open_to_viewers = True
