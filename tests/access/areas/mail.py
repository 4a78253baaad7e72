from prdportal.accounts.mail.outbox import compose
from prdportal.accounts.models import Mail


def records(stage):
    csp = stage.staff["CSPA"]
    mail = compose(Mail.Kind.DIGEST, csp.user, "News", "Text", now=stage.now, organization=csp.organization)
    mail.status, mail.problem, mail.attempted_at = Mail.Status.FAILED, "550 No such user", stage.now
    mail.save()
    return {"failed": mail}
