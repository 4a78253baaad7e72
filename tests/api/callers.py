from django.test import Client
from django.utils import timezone

from prdportal.api.tokens import create_token


def token_of(actor, *, days=366, read_only=False):
    return create_token(actor, name="tests", days=days, read_only=read_only, now=timezone.now())


class Caller:
    def __init__(self, actor, **options):
        self.secret = token_of(actor, **options)
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}"}, enforce_csrf_checks=True)

    def get(self, path, **query):
        return self.client.get(path if "://" in path else f"/api/v1/{path}", query)

    def post(self, path, body=None, key=None):
        headers = {"Idempotency-Key": key} if key else {}
        return self.client.post(f"/api/v1/{path}", body or {}, content_type="application/json", headers=headers)

    def do(self, path, body=None):
        """The record that a step answers with."""
        response = self.post(path, body)
        assert response.status_code in (200, 201), response.json()
        return response.json().get("record")

    def rows(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.json()
        return response.json()["results"]


def error_of(response):
    return response.status_code, response.json()["error"]["code"]


def fields_of(response):
    return sorted(problem["field"] for problem in response.json()["error"]["problems"])
