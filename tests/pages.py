"""Reading a page's form and sending it, as a browser would."""

from html.parser import HTMLParser
from urllib.parse import urljoin

from django.urls import reverse


class Form:
    """`values` are what the form would send if nothing were typed."""

    def __init__(self, client, url):
        self.client, self.url, self.values = client, url, {}

    def __getitem__(self, name):
        return self.values[name][0]

    def submit(self, *, client=None, follow=False, headers=None, **typed):
        return (client or self.client).post(self.url, self.values | typed, follow=follow, headers=headers)


class _FormReader(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.page, self.forms, self.form, self.inside = page, [], None, None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form" and given.get("method") == "post":
            self.form = Form(self.page.client, urljoin(self.page.wsgi_request.get_full_path(), given.get("action")))
            self.forms.append(self.form)
        elif tag in ("select", "textarea"):
            self.inside = tag, given.get("name")
        elif tag == "option" and "selected" in given:
            self.add(self.inside[1], given["value"])
        elif tag == "input" and given.get("type") in ("checkbox", "radio"):
            if "checked" in given:
                self.add(given.get("name"), given.get("value", "on"))
        elif tag == "input" and given.get("type") not in ("submit", "file"):
            self.add(given.get("name"), given.get("value") or "")

    def handle_data(self, text):
        if self.inside and self.inside[0] == "textarea":
            self.add(self.inside[1], text.removeprefix("\n"))

    def handle_endtag(self, tag):
        if tag == "form":
            self.form = None
        elif tag in ("select", "textarea"):
            self.inside = None

    def add(self, name, value):
        if self.form and name:
            self.form.values.setdefault(name, []).append(value)


def forms_on(page):
    reader = _FormReader(page)
    reader.feed(page.text)
    return reader.forms


def form_on(page):
    """The page's own form, which follows those of the frame."""
    return forms_on(page)[-1]


def choose_action(client, action, *records, **fields):
    """Tick records in the admin's list and press Go. Returns the page that asks for confirmation."""
    url = reverse(f"admin:{records[0]._meta.app_label}_{records[0]._meta.model_name}_changelist")
    return client.post(url, {"action": action, "index": 0, "_selected_action": [each.pk for each in records], **fields})
