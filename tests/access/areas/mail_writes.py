from tests.access.writes import Write


def failed_mail(stage, found):
    yield Write("accounts:retry_mail mails.retry")
