import pytest

from prdportal.launcher import environment
from tests.accounts.mail_server import HOST, MailServer


@pytest.fixture
def stopped_server():
    server = MailServer()
    yield server
    server.stop()


@pytest.fixture
def use_email_url(settings, monkeypatch, stopped_server):
    """Point the portal at the test's server, with an `EMAIL_URL` that starts as given."""

    def use(start):
        monkeypatch.setenv("EMAIL_URL", f"{start}{HOST}:{stopped_server.port}")
        for name, value in environment.smtp("EMAIL_URL").items():
            setattr(settings, name, value)

    return use


@pytest.fixture
def server(stopped_server, use_email_url):
    stopped_server.start()
    use_email_url("smtp://")
    return stopped_server
